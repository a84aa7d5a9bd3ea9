/* ftq: compresses vectors to 1-8 bits a coordinate without training, and scores them compressed.
 *
 * What holds for every function, unless it says otherwise:
 *
 * Errors   It returns FTQ_OK or another ftq_status, and then ftq_last_error() names the argument or
 *          row at fault. After an error, outputs are unspecified and objects are unchanged.
 * Memory   The caller owns every buffer, and none is used after the call. Arrays may have any
 *          alignment, and may be NULL when empty. Outputs must not overlap inputs.
 * Strides  A stride is the distance in bytes from one row to the next; 0 means packed rows.
 * Threads  `threads` is the most to use; 0 means OpenMP's default, within a container's CPU quota.
 *          Small batches, and calls made inside a parallel region, stay on the calling thread.
 *          Allow 100 KiB of stack, and 170 for a caller of attention on several threads.
 * Results  They are the same to the bit on every ISA, thread count and batch size, whatever the
 *          caller's floating-point mode. Only attention may differ, by rounding.
 * Range    A row must be finite, with a length of 0 or from 2^-100 to 2^100; for FTQ_METRIC_L2,
 *          from 2^-60 to 2^60. With a centre, this is its distance from the centre.
 * Options  A struct of options starts with its own size. Initialise it with its _INIT macro.
 */
#ifndef FTQ_FTQ_H
#define FTQ_FTQ_H

#include <stddef.h>
#include <stdint.h>

#define FTQ_VERSION_MAJOR 0
#define FTQ_VERSION_MINOR 1
#define FTQ_VERSION_PATCH 0

#define FTQ_MAX_DIM 65536           /* coordinates of a vector; bytes of a Hamming code */
#define FTQ_MAX_FWHT_LENGTH 1048576 /* 2^20 */
#define FTQ_MAX_K 16777216          /* results for one query */
#define FTQ_MAX_FIT_DIM 4096
#define FTQ_MIN_FIT_ROWS 64
#define FTQ_MAX_CLUSTERS 1048576 /* that can be asked for */
#define FTQ_MAX_INDEX_ROWS 4000000000
#define FTQ_DEFAULT_MAX_RESULTS 50000000 /* of one range search */

#ifdef __GNUC__
#define FTQ_API __attribute__((visibility("default")))
#else
#define FTQ_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Errors and the library ---------------------------------------------------------------- */

typedef int32_t ftq_status;
enum {
  FTQ_OK = 0,
  FTQ_ERROR_ARGUMENT = 1,    /* a null pointer, or a bad size, stride, option or id */
  FTQ_ERROR_VALUE = 2,       /* a value that is not finite, or a row out of range */
  FTQ_ERROR_ISA = 3,         /* an ISA that is unknown or that this CPU lacks */
  FTQ_ERROR_MEMORY = 4,      /* out of memory */
  FTQ_ERROR_IO = 5,          /* the system refused a file operation; errno says why */
  FTQ_ERROR_FORMAT = 6,      /* stored bytes that are damaged, foreign or from a later version */
  FTQ_ERROR_INTERRUPTED = 7, /* see ftq_set_interrupt */
  FTQ_ERROR_INTERNAL = 8     /* a bug in ftq */
};

/* The message of this thread's last failed call. Valid until its next failure; never NULL. */
FTQ_API const char* ftq_last_error(void);

/* NULL, unless this thread's last call that returned a status did what is almost surely a mistake.
 * Then it names the mistake and its cure. The text lasts for ever. */
FTQ_API const char* ftq_last_warning(void);

/* The library's version, such as "0.1.0". */
FTQ_API const char* ftq_version(void);

/* The name of the `index`th ISA that this CPU can run, or NULL past the last. They go from "scalar"
 * to the fastest: "avx2", "avx512", "avx512icl" on x86-64; "neon", "neondot" on ARM. */
FTQ_API const char* ftq_supported_isa(int32_t index);

/* The ISA in use: the fastest, unless ftq_set_isa or the variable FTQ_ISA chose another. If FTQ_ISA
 * names one that is not supported, this and every call that computes fail with FTQ_ERROR_ISA. */
FTQ_API ftq_status ftq_isa(const char** name);

/* Picks the ISA for the whole process. */
FTQ_API ftq_status ftq_set_isa(const char* name);

/* Long calls made from this thread ask `requested`, on this thread and many times a second, and
 * fail with FTQ_ERROR_INTERRUPTED once it returns non-zero. It may call anything but a _free of
 * what the call is using. A search or a save then goes on with the rows that it began with, and an
 * add takes effect after what the hook did; that can cost a copy of the index. NULL removes it. */
FTQ_API void ftq_set_interrupt(int (*requested)(void* context), void* context);

/* ---- Views of the caller's memory ---------------------------------------------------------- */

typedef int32_t ftq_dtype;
enum {
  FTQ_F32 = 0,
  FTQ_F16 = 1,
  FTQ_BF16 = 2,
  FTQ_READER = 3 /* `data` points at an ftq_reader, and strides are ignored */
};

/* Vectors of any other type or layout, converted a row at a time. `read` writes one row's floats
 * and returns 0; anything else fails the call with FTQ_ERROR_IO. The call's threads use it side by
 * side, in any order and perhaps twice for a row, and it must not call ftq. Token t of head h of a
 * KV tensor is row h × tokens + t. */
typedef struct ftq_reader {
  int (*read)(void* context, int64_t row, float* out);
  void* context;
} ftq_reader;

/* `rows` vectors of `dim` numbers. For packed floats, {data, rows, dim, 0, FTQ_F32}. */
typedef struct ftq_vectors {
  const void* data;
  int64_t rows;
  int64_t dim;
  int64_t stride;
  ftq_dtype dtype;
} ftq_vectors;

/* `rows` codes of `code_size` bytes, from ftq_encode or ftq_signs. */
typedef struct ftq_codes {
  const uint8_t* data;
  int64_t rows;
  int64_t code_size;
  int64_t stride;
} ftq_codes;

/* ---- The transform ------------------------------------------------------------------------- */

/* The orthonormal Walsh-Hadamard transform of each row, in natural order. x.dim is a power of two
 * up to FTQ_MAX_FWHT_LENGTH. For FTQ_F32 rows, `out` may be x.data with the same stride: the
 * transform is then in place, and an error leaves it partly done. Rows need only be finite. */
FTQ_API ftq_status ftq_fwht(ftq_vectors x, float* out, int64_t out_stride, int32_t threads);

/* ---- Quantizers ---------------------------------------------------------------------------- */

/* A rotation and a code format. It never changes, so any number of threads may share it. */
typedef struct ftq_quantizer ftq_quantizer;

typedef int32_t ftq_rotation;
enum {
  FTQ_ROTATION_COMPACT = 0, /* two or three rounds, little or no padding, safe for sparse rows */
  FTQ_ROTATION_PAPER = 1    /* one round, padded to a power of two */
};

typedef int32_t ftq_estimator;
enum {
  FTQ_ESTIMATOR_SCALED = 0, /* every bit goes to the levels; unbiased through each row's scale */
  FTQ_ESTIMATOR_QJL = 1     /* TurboQuant's two stages: one bit goes to a sketch of the residual */
};

typedef int32_t ftq_metric;
enum {
  FTQ_METRIC_IP = 0,     /* inner product; the highest is best */
  FTQ_METRIC_COSINE = 1, /* rows and queries are scaled to length 1 first, then centred */
  FTQ_METRIC_L2 = 2      /* squared distance, never negative; the lowest is best */
};

/* The centre that suits a metric, as x.dim floats: the mean of the rows, or for FTQ_METRIC_COSINE
 * of the rows scaled to length 1. There must be a row. */
FTQ_API ftq_status ftq_center(ftq_vectors x, ftq_metric metric, float* out, int32_t threads);

typedef struct ftq_quantizer_options {
  size_t size;
  int64_t dim;             /* 1 to FTQ_MAX_DIM; no default */
  int32_t bits;            /* 1 to 8 for each rotated coordinate; default 1 */
  ftq_rotation rotation;   /* default FTQ_ROTATION_COMPACT */
  ftq_estimator estimator; /* default FTQ_ESTIMATOR_SCALED */
  ftq_metric metric;       /* default FTQ_METRIC_IP */
  const float* center;     /* `dim` floats, as from ftq_center; copied; default NULL, none */
  uint64_t seed;           /* the same seed is the same rotation everywhere; default 0 */
} ftq_quantizer_options;
#define FTQ_QUANTIZER_OPTIONS_INIT {sizeof(ftq_quantizer_options), 0, 1, 0, 0, 0, NULL, 0}

/* The caller frees the result. */
FTQ_API ftq_status ftq_quantizer_create(const ftq_quantizer_options* options,
                                        ftq_quantizer** quantizer);
/* Accepts NULL. */
FTQ_API void ftq_quantizer_free(ftq_quantizer* quantizer);

/* Fills in initialised `options`. Their `center` belongs to the quantizer. */
FTQ_API ftq_status ftq_quantizer_get_options(const ftq_quantizer* quantizer,
                                             ftq_quantizer_options* options);
/* Coordinates after the rotation, a multiple of 32; and bytes in an encoded row. 0 for NULL. */
FTQ_API int64_t ftq_quantizer_rotated_dim(const ftq_quantizer* quantizer);
FTQ_API int64_t ftq_quantizer_code_size(const ftq_quantizer* quantizer);

/* Writes a versioned blob, and sets `size` to its length. With `out` NULL it only sets `size`. */
FTQ_API ftq_status ftq_quantizer_to_bytes(const ftq_quantizer* quantizer, void* out,
                                          int64_t capacity, int64_t* size);
FTQ_API ftq_status ftq_quantizer_from_bytes(const void* data, int64_t size,
                                            ftq_quantizer** quantizer);

/* The orthonormal rotation of each row to rotated_dim floats, and its inverse. These two and
 * ftq_signs ignore the metric and the centre, and take any finite row of length up to 2^100. */
FTQ_API ftq_status ftq_rotate(const ftq_quantizer* quantizer, ftq_vectors x, float* out,
                              int64_t out_stride, int32_t threads);
FTQ_API ftq_status ftq_unrotate(const ftq_quantizer* quantizer, ftq_vectors y, float* out,
                                int64_t out_stride, int32_t threads);

/* The rotation cut to signs, without a multiplication: rotated_dim / 8 bytes for each row. Bit
 * i % 8 of byte i / 8 is set where coordinate i is negative. */
FTQ_API ftq_status ftq_signs(const ftq_quantizer* quantizer, ftq_vectors x, uint8_t* out,
                             int64_t out_stride, int32_t threads);

/* Encodes each row into code_size bytes. On one thread a plain quantizer allocates nothing up to
 * dim 4096. */
FTQ_API ftq_status ftq_encode(const ftq_quantizer* quantizer, ftq_vectors x, uint8_t* out,
                              int64_t out_stride, int32_t threads);

/* The reconstruction of least error: `dim` floats for each code. */
FTQ_API ftq_status ftq_decode(const ftq_quantizer* quantizer, ftq_codes codes, float* out,
                              int64_t out_stride, int32_t threads);

/* The reconstruction that keeps inner products, which is a little longer. Use it to move codes to
 * other settings. */
FTQ_API ftq_status ftq_decode_unbiased(const ftq_quantizer* quantizer, ftq_codes codes, float* out,
                                       int64_t out_stride, int32_t threads);

/* ---- Fitted quantizers --------------------------------------------------------------------- */

/* Called on the calling thread, now and then, with the share of a long call that is done. */
typedef void (*ftq_progress)(void* context, double done);

typedef struct ftq_fit_options {
  size_t size;
  /* The budget for each input coordinate, from 0.25 to 8; default 1. A code has at most
   * dim × bits / 8 + 8 bytes, and dim × bits must be at least 32. */
  double bits;
  ftq_metric metric;     /* default FTQ_METRIC_IP */
  uint64_t seed;         /* default 0 */
  ftq_vectors queries;   /* a few hundred or more, if they are unlike the rows; default none */
  ftq_progress progress; /* default NULL */
  void* progress_context;
} ftq_fit_options;
#define FTQ_FIT_OPTIONS_INIT {sizeof(ftq_fit_options), 1, 0, 0, {NULL, 0, 0, 0, 0}, NULL, NULL}

/* Learns a centre, principal axes and a way of rounding from a sample, of which it reads up to
 * 50,000 rows or 128 MiB. The result serves every call but ftq_rotate, ftq_unrotate, ftq_signs and
 * those for attention. Only its blob can reproduce it: its options cannot, and another machine may
 * fit differently. `options` may be NULL. The caller frees the result. */
FTQ_API ftq_status ftq_quantizer_fit(ftq_vectors sample, const ftq_fit_options* options,
                                     int32_t threads, ftq_quantizer** quantizer);

/* 1 or 0; 0 for NULL. */
FTQ_API int32_t ftq_quantizer_is_fitted(const ftq_quantizer* quantizer);

/* What a fit chose, and what it measured on up to 4,000 held-out rows. */
typedef struct ftq_fit_report {
  size_t size;
  int64_t axes;       /* that it keeps; dim if it needs no matrix */
  int32_t bits;       /* for each of them */
  float shaping;      /* how strongly error is moved to where queries are not; 0 for not at all */
  float recall;       /* Recall@10 among those rows; more rows have less */
  float plain_recall; /* the same with all the axes and no shaping; -1 if the budget is too small */
  float dropped_energy; /* see ftq_dropped_energy */
  int64_t sample_rows;  /* that it read */
} ftq_fit_report;
#define FTQ_FIT_REPORT_INIT {sizeof(ftq_fit_report), 0, 0, 0, 0, 0, 0, 0}

/* Fills in an initialised `report`. A plain quantizer is an error. */
FTQ_API ftq_status ftq_quantizer_get_fit(const ftq_quantizer* quantizer, ftq_fit_report* report);

/* The share of the centred rows' energy that lies outside the kept axes; 0 if all are kept. When it
 * has grown well past the report's, fit again. */
FTQ_API ftq_status ftq_dropped_energy(const ftq_quantizer* quantizer, ftq_vectors x, double* share,
                                      int32_t threads);

/* ---- Scoring and search over the caller's codes -------------------------------------------- */

/* Estimates the metric for every pair: a row of codes.rows floats for each query. */
FTQ_API ftq_status ftq_score(const ftq_quantizer* quantizer, ftq_vectors queries, ftq_codes codes,
                             float* out, int64_t out_stride, int32_t threads);

/* The k best of ftq_score for each query, best first, ties to the earlier row. `scores` and `rows`
 * hold queries.rows × k packed entries. An unfilled slot has row -1 and the worst score: minus
 * infinity, or plus infinity for FTQ_METRIC_L2. Distances that were cut at 0 keep the order that
 * their estimates had. */
FTQ_API ftq_status ftq_search(const ftq_quantizer* quantizer, ftq_vectors queries, ftq_codes codes,
                              int64_t k, float* scores, int64_t* rows, int32_t threads);

/* The Hamming distance of every pair: a row of b.rows integers for each row of `a`. */
FTQ_API ftq_status ftq_hamming(ftq_codes a, ftq_codes b, int32_t* out, int64_t out_stride,
                               int32_t threads);

/* Like ftq_search, nearest first. An unfilled slot has row -1 and distance INT32_MAX. */
FTQ_API ftq_status ftq_hamming_search(ftq_codes queries, ftq_codes codes, int64_t k,
                                      int32_t* distances, int64_t* rows, int32_t threads);

typedef int32_t ftq_estimate;
enum {
  FTQ_ESTIMATE_COSINE = 0, /* cos(π h / N) */
  FTQ_ESTIMATE_PAPER = 1   /* sqrt(π/2) (N - 2h) / N, which shrinks small products by a fifth */
};

/* Turns Hamming distances h between signs of N = `rotated_dim` bits into inner products of unit
 * vectors. The distance of an unfilled slot gives minus infinity. */
FTQ_API ftq_status ftq_hamming_estimate(const int32_t* distances, int64_t count,
                                        int64_t rotated_dim, ftq_estimate estimate, float* out);

/* Scores `count` packed candidates for each query exactly, and keeps the best k, as ftq_search
 * would. A candidate is a row of `originals`, or -1 to be skipped. One that is repeated comes
 * back once. Only those rows are read, so `originals` may be a mapped file. */
FTQ_API ftq_status ftq_rerank(ftq_metric metric, ftq_vectors queries, ftq_vectors originals,
                              const int64_t* candidates, int64_t count, int64_t k, float* scores,
                              int64_t* ids, int32_t threads);

/* Merges the results of shards into the best k. The inputs hold `count` packed entries for each
 * query, the shards' lists side by side. Ties go to the lower id, and id -1 is skipped. An id that
 * is repeated comes back once, with its best score. */
FTQ_API ftq_status ftq_merge_results(ftq_metric metric, const float* shard_scores,
                                     const int64_t* shard_ids, int64_t queries, int64_t count,
                                     int64_t k, float* scores, int64_t* ids);

/* ---- The index ----------------------------------------------------------------------------- */

/* Codes with ids, laid out for scanning. Any threads may call it at once: reads run side by side,
 * and an add or a remove runs alone, so a search sees all of it or none. */
typedef struct ftq_index ftq_index;

/* An empty index with its own copy of the quantizer. The caller frees the result. */
FTQ_API ftq_status ftq_index_create(const ftq_quantizer* quantizer, ftq_index** index);
/* Accepts NULL. No other call may be using the index. */
FTQ_API void ftq_index_free(ftq_index* index);

/* The index's quantizer, which it owns; and how many rows it holds. NULL and 0 for NULL. */
FTQ_API const ftq_quantizer* ftq_index_quantizer(const ftq_index* index);
FTQ_API int64_t ftq_index_size(const ftq_index* index);

/* Adds all the rows or none. An id must not be negative, repeated or in the index already. With
 * `ids` NULL, they count on from the highest id that the index has ever held, or from 0. */
FTQ_API ftq_status ftq_index_add(ftq_index* index, ftq_vectors x, const int64_t* ids,
                                 int32_t threads);
FTQ_API ftq_status ftq_index_add_codes(ftq_index* index, ftq_codes codes, const int64_t* ids,
                                       int32_t threads);

/* The same with `ids`, which may be in the index already: their old rows then go, in the same step.
 */
FTQ_API ftq_status ftq_index_replace(ftq_index* index, ftq_vectors x, const int64_t* ids,
                                     int32_t threads);
FTQ_API ftq_status ftq_index_replace_codes(ftq_index* index, ftq_codes codes, const int64_t* ids,
                                           int32_t threads);

/* Writes 1 for each id that is in the index, and 0 for the others. */
FTQ_API ftq_status ftq_index_contains(const ftq_index* index, const int64_t* ids, int64_t count,
                                      uint8_t* out);

/* Removes the rows with these ids, and ignores unknown ones. `removed` may be NULL. */
FTQ_API ftq_status ftq_index_remove(ftq_index* index, const int64_t* ids, int64_t count,
                                    int64_t* removed);

/* Writes the ids in the order they were added, and sets `count`. With `out` NULL it only sets
 * `count`. */
FTQ_API ftq_status ftq_index_ids(const ftq_index* index, int64_t* out, int64_t capacity,
                                 int64_t* count);

/* The codes of these ids, as ftq_encode wrote them. An unknown id is an error. */
FTQ_API ftq_status ftq_index_codes(const ftq_index* index, const int64_t* ids, int64_t count,
                                   uint8_t* out, int64_t out_stride);

typedef struct ftq_cluster_options {
  size_t size;
  /* Of lists; there are never more than rows. Default 0: 4 × √rows, or rows / 128 if that is less.
   */
  int64_t count;
  ftq_progress progress; /* default NULL */
  void* progress_context;
} ftq_cluster_options;
#define FTQ_CLUSTER_OPTIONS_INIT {sizeof(ftq_cluster_options), 0, NULL, NULL}

/* Sorts the rows into lists, from their codes, so that a search reads only the lists near its
 * query. No score changes. The lists follow later changes, and are split as they grow. Other calls
 * on the index wait until it ends; if it fails, the index is as it was. `options` may be NULL. */
FTQ_API ftq_status ftq_index_cluster(ftq_index* index, const ftq_cluster_options* options,
                                     int32_t threads);

/* The number of lists, and how many a search for 10 rows reads by default: all of them where a full
 * scan is as fast. Both are 0 for an index that has not been clustered. */
FTQ_API ftq_status ftq_index_get_clusters(const ftq_index* index, int64_t* count, int64_t* probes);

/* Ids to filter searches by, prepared once. It never changes, so any threads and indexes may share
 * it, and it stays valid while they change. It takes 8 bytes for each id, and a bit for each row of
 * each index that it has filtered. */
typedef struct ftq_id_set ftq_id_set;

/* The ids may be in any order, and repeated. The caller frees the result; _free accepts NULL. */
FTQ_API ftq_status ftq_id_set_create(const int64_t* ids, int64_t count, ftq_id_set** set);
FTQ_API void ftq_id_set_free(ftq_id_set* set);

/* Its distinct ids in ascending order, which it owns; and their `count`, unless that is NULL. */
FTQ_API const int64_t* ftq_id_set_ids(const ftq_id_set* set, int64_t* count);

/* A row is returned only if it passes every filter that is given. */
typedef struct ftq_search_options {
  size_t size;
  /* Non-zero scores every row in full, with the results of ftq_search. Default 0: at 2 bits and
   * more, rows whose signs put them far out of reach are skipped. */
  int32_t exhaustive;
  /* Non-zero returns only the ids in `allow`, of which unknown ones are ignored. Default 0. */
  int32_t filtered;
  const int64_t* allow;
  int64_t allow_count;
  /* Ids never to return. Default none. */
  const int64_t* deny;
  int64_t deny_count;
  /* The same two filters as sets, whatever `filtered` is. Default NULL. */
  const ftq_id_set* allow_set;
  const ftq_id_set* deny_set;
  /* How many lists of a clustered index to read, or more under a filter. Other indexes ignore it.
   * Default 0: enough to find about 98% of what a full scan would. */
  int64_t probes;
} ftq_search_options;
#define FTQ_SEARCH_OPTIONS_INIT {sizeof(ftq_search_options), 0, 0, NULL, 0, NULL, 0, NULL, NULL, 0}

/* Like ftq_search, with ids for rows. Ties go to the row added first. `options` may be NULL. */
FTQ_API ftq_status ftq_index_search(const ftq_index* index, ftq_vectors queries, int64_t k,
                                    const ftq_search_options* options, float* scores, int64_t* ids,
                                    int32_t threads);

/* Query q has entries offsets[q] to offsets[q + 1] - 1 of `scores` and `ids`, best first. */
typedef struct ftq_matches {
  int64_t queries;
  const int64_t* offsets;
  const float* scores;
  const int64_t* ids;
} ftq_matches;

/* Every row whose score is at least `threshold`, or for FTQ_METRIC_L2 at most. It fails with
 * FTQ_ERROR_ARGUMENT as soon as all the queries together have more than `max_results`, for which 0
 * means FTQ_DEFAULT_MAX_RESULTS. The caller frees the result; _free accepts NULL. */
FTQ_API ftq_status ftq_index_search_range(const ftq_index* index, ftq_vectors queries,
                                          float threshold, int64_t max_results,
                                          const ftq_search_options* options, int32_t threads,
                                          ftq_matches** matches);
FTQ_API void ftq_matches_free(ftq_matches* matches);

/* Replaces the file atomically and durably: after any failure or crash, `path` is whole, old or
 * new. It keeps the file's permissions and, if this user may, its owner; it follows links. */
FTQ_API ftq_status ftq_index_save(const ftq_index* index, const char* path);

enum { FTQ_LOAD_MMAP = 1 };

/* Verifies the whole file and opens it; `flags` is 0 or FTQ_LOAD_MMAP, which maps the file instead
 * of copying it. Changing a mapped index never changes the file: an add first copies the rows to
 * memory. A mapped file may be replaced, as ftq_index_save does, but not rewritten in place. */
FTQ_API ftq_status ftq_index_load(const char* path, uint32_t flags, ftq_index** index);

/* The file's bytes in memory; see ftq_quantizer_to_bytes. */
FTQ_API ftq_status ftq_index_to_bytes(const ftq_index* index, void* out, int64_t capacity,
                                      int64_t* size);
FTQ_API ftq_status ftq_index_from_bytes(const void* data, int64_t size, ftq_index** index);

/* ---- Attention on codes -------------------------------------------------------------------- */

/* Keys or values: `heads` × `tokens` rows. Token t of head h is at byte
 * h × head_stride + t × token_stride. A token_stride of 0 means packed rows, and a head_stride of 0
 * means tokens × token_stride. */
typedef struct ftq_kv_vectors {
  const void* data;
  int64_t heads;
  int64_t tokens;
  int64_t dim;
  int64_t head_stride;
  int64_t token_stride;
  ftq_dtype dtype;
} ftq_kv_vectors;

typedef struct ftq_kv_codes {
  const uint8_t* data;
  int64_t heads;
  int64_t tokens;
  int64_t code_size;
  int64_t head_stride;
  int64_t token_stride;
} ftq_kv_codes;

/* Encodes into a cache; `out` is the slot of the first head's first new token. `centers` is NULL,
 * or heads × dim floats to subtract from keys, with a quantizer that has no centre of its own. The
 * quantizers of this section must have FTQ_METRIC_IP. */
FTQ_API ftq_status ftq_kv_encode(const ftq_quantizer* quantizer, ftq_kv_vectors x,
                                 const float* centers, uint8_t* out, int64_t out_head_stride,
                                 int64_t out_token_stride, int32_t threads);

typedef struct ftq_attention_options {
  size_t size;
  /* Multiplies the logits. Default 0, which stands for 1 / sqrt(dim). */
  double scale;
  /* A float for each token, added to its scaled logit. Minus infinity hides a token, whatever its
   * codes hold. Default NULL. */
  const float* mask;
  /* Bytes from one query head's mask to the next. Default 0: all share one. */
  int64_t mask_stride;
  /* The `centers` that the keys were encoded with. They change only `lse`. Default NULL. */
  const float* key_centers;
} ftq_attention_options;
#define FTQ_ATTENTION_OPTIONS_INIT {sizeof(ftq_attention_options), 0, NULL, 0, NULL}

/* One decode step: softmax(scale × query · keys + mask) × values, for each query head. Query head h
 * reads KV head h / (queries.rows / keys.heads). `out` gets a packed row of the values' dim for
 * each query head, and `lse`, unless NULL, the log-sum-exp of its logits. A head that sees no token
 * gets zeros, and minus infinity in `lse`. `options` may be NULL. It allocates nothing up to dim
 * 256. */
FTQ_API ftq_status ftq_attention(const ftq_quantizer* key_quantizer,
                                 const ftq_quantizer* value_quantizer, ftq_vectors queries,
                                 ftq_kv_codes keys, ftq_kv_codes values,
                                 const ftq_attention_options* options, float* out, float* lse,
                                 int32_t threads);

/* Folds the attention over other tokens into `out` (heads × dim) and `lse` (heads), which become
 * the attention over both sets. The other part may come from any implementation. */
FTQ_API ftq_status ftq_merge_attention(float* out, float* lse, const float* other_out,
                                       const float* other_lse, int64_t heads, int64_t dim);

#ifdef __cplusplus
}
#endif

#endif /* FTQ_FTQ_H */
