/* For engines of your own: a prepared query, and the shortlist on your own memory. ftq.h has the
 * rules that hold for every function, and docs/engines.md shows these in use. */
#ifndef FTQ_QUERY_H
#define FTQ_QUERY_H

#include <ftq/search.h>

#define FTQ_BLOCK_ROWS 64

/* The index and the SQLite table rerank rows in the order of their scores, until a score lies so
 * many errors short of the k-th exact one. They take the largest error of so many candidates. */
#define FTQ_RERANK_DEVIATIONS 3
#define FTQ_RERANK_SAMPLE 4

#ifdef __cplusplus
extern "C" {
#endif

/* ---- One code at a time ---------------------------------------------------------------------- */

/* A query in the form that the kernels take. Once it is set, any number of threads may score with
 * it. */
typedef struct ftq_query ftq_query;

/* The quantizer must outlive the query, which keeps the ISA that is in use now. Set the query
 * before scoring with it. The caller frees the result; _free accepts NULL. */
FTQ_API ftq_status ftq_query_create(const ftq_quantizer* quantizer, ftq_query** query);
FTQ_API void ftq_query_free(ftq_query* query);

/* Sets the query to one row. Neither this nor ftq_query_set_code allocates. */
FTQ_API ftq_status ftq_query_set(ftq_query* query, ftq_vectors row);
/* Sets the query to the row that a code stands for, without rotating it. Scores then have the error
 * of both codes. */
FTQ_API ftq_status ftq_query_set_code(ftq_query* query, const uint8_t* code);

/* The next four check nothing and cannot fail. They allocate nothing, take no lock, and read only
 * the bytes of the codes, at any alignment. They assume the default floating-point mode. Their
 * scores are the same on every ISA, and the same for one code as for many. They may differ from
 * those of ftq_score by the rounding of the query. */

/* Estimates the quantizer's metric between the query and a code. */
FTQ_API float ftq_query_score(const ftq_query* query, const uint8_t* code);
/* Scores `count` codes, and prefetches each before its turn. */
FTQ_API void ftq_query_score_many(const ftq_query* query, const uint8_t* const* codes,
                                  int64_t count, float* out);
/* Estimates one standard deviation of ftq_query_score about the true score. */
FTQ_API float ftq_query_error(const ftq_query* query, const uint8_t* code);
/* Estimates the metric between two codes, the same in either order. FTQ_ESTIMATOR_QJL takes two
 * rotations for this, and above 8,192 rotated coordinates leaves out the sketches instead. */
FTQ_API float ftq_score_pair(const ftq_quantizer* quantizer, const uint8_t* a, const uint8_t* b);

/* ---- The same for batches, with checks ------------------------------------------------------- */

/* ftq_query_score and ftq_query_error for each query and the `count` rows that it lists in `rows`.
 * A row of -1 gets the worst score and an error of 0. With `rows` NULL, `count` must be codes.rows,
 * and each query gets all the rows. `scores` and `errors` hold queries.rows × count packed floats,
 * and either may be NULL. */
FTQ_API ftq_status ftq_score_rows(const ftq_quantizer* quantizer, ftq_vectors queries,
                                  ftq_codes codes, const int64_t* rows, int64_t count,
                                  float* scores, float* errors, int32_t threads);

/* ftq_score_pair for row i of `a` and row i of `b`, which have equally many rows. */
FTQ_API ftq_status ftq_score_pairs(const ftq_quantizer* quantizer, ftq_codes a, ftq_codes b,
                                   float* out, int32_t threads);

/* ---- The shortlist --------------------------------------------------------------------------- */

/* Returns the bytes of a block, which has the signs and floats of FTQ_BLOCK_ROWS codes, or 0 for
 * NULL. docs/formats.md gives them, and they may be stored. */
FTQ_API int64_t ftq_block_size(const ftq_quantizer* quantizer);

/* Writes a block for every FTQ_BLOCK_ROWS codes, and one for any that are left over. `blocks` has
 * room for `capacity` bytes, and is aligned to 4 bytes at least; 64 is fastest. Each block depends
 * only on its own rows, so after appending rows, pack again from the first row of the last block.
 */
FTQ_API ftq_status ftq_pack(const ftq_quantizer* quantizer, ftq_codes codes, void* blocks,
                            int64_t capacity, int32_t threads);

typedef struct ftq_scan_options {
  size_t size;
  /* What ftq_pack wrote for these codes, and its size in bytes. At 2 bits and more, rows whose
   * signs put them far out of reach are then skipped, as in an index. Default NULL: every allowed
   * row is scored. */
  const void* blocks;
  int64_t blocks_size;
  /* Row i may be returned only if bit i % 8 of byte i / 8 is set. Default NULL: any row may. */
  const uint8_t* allow;
  /* If `has_threshold` is non-zero, no row with a worse score than `threshold` is returned. Pass
   * the k-th best score that earlier scans have found. Default 0. */
  int32_t has_threshold;
  float threshold;
} ftq_scan_options;
#define FTQ_SCAN_OPTIONS_INIT {sizeof(ftq_scan_options), NULL, 0, NULL, 0, 0}

/* ftq_search with options, which may be NULL. */
FTQ_API ftq_status ftq_scan(const ftq_quantizer* quantizer, ftq_vectors queries, ftq_codes codes,
                            int64_t k, const ftq_scan_options* options, float* scores,
                            int64_t* rows, int32_t threads);

/* ftq_scan for a prepared query, on the calling thread. The options must have blocks. */
FTQ_API ftq_status ftq_query_scan(const ftq_query* query, ftq_codes codes, int64_t k,
                                  const ftq_scan_options* options, float* scores, int64_t* rows);

#ifdef __cplusplus
}
#endif

#endif /* FTQ_QUERY_H */
