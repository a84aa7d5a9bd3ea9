/* A KV cache that owns its memory. ftq.h has the rules that hold for every function. */
#ifndef FTQ_KV_CACHE_H
#define FTQ_KV_CACHE_H

#include <ftq/attention.h>

#define FTQ_MAX_KV_HEADS 1024
#define FTQ_MAX_KV_DIM 4096
#define FTQ_MAX_KV_WINDOW 65536
#define FTQ_MAX_KV_MARKED 1024     /* sinks of ftq_kv_cache_mark_sink */
#define FTQ_MAX_KV_TOKENS 67108864 /* 2^26 */

#ifdef __cplusplus
extern "C" {
#endif

/* One layer's keys and values, for one sequence. The first few tokens and the latest ones are kept
 * in 16 bits, and the others as codes, in pages of 256 tokens. Calls that take it as const may run
 * side by side; any other must run alone, and an interrupt hook must not make one.
 *
 * Keys and values must be finite and below 2^90 in size. A row wholly below 2^-80 counts as zeros.
 * The sinks and the window may hold 2^28 numbers in all, with dimensions rounded up to 32.
 * Up to dim 1024, a call that adds one token at the end, or attends for one, on one thread,
 * allocates only for a new page or when the keys' mean has jumped. */
typedef struct ftq_kv_cache ftq_kv_cache;

typedef struct ftq_kv_cache_options {
  size_t size;
  int64_t kv_heads;   /* 1 to FTQ_MAX_KV_HEADS; no default */
  int64_t dim;        /* of keys and queries, 1 to FTQ_MAX_KV_DIM; no default */
  int64_t value_dim;  /* default 0, which stands for `dim` */
  int32_t key_bits;   /* 1 to 8; default 4 */
  int32_t value_bits; /* 1 to 8; default 4 */
  int64_t sinks;      /* first tokens in 16 bits, 0 to FTQ_MAX_KV_WINDOW; default 1 */
  int64_t window;     /* latest tokens in 16 bits, 0 to FTQ_MAX_KV_WINDOW; default 32 */
  uint64_t seed;      /* default 0 */
  /* A query sees at most so many tokens, its own included, and the pages behind them are freed.
   * Such a cache takes no `cells`. Its queries are those of the last tokens, and are causal unless
   * a mask says which later tokens each sees. Default 0: it keeps all. */
  int64_t sliding_window;
  ftq_codec codec;  /* default FTQ_CODEC_NEAREST */
  int32_t reserved; /* never read */
} ftq_kv_cache_options;
#define FTQ_KV_CACHE_OPTIONS_INIT {sizeof(ftq_kv_cache_options), 0, 0, 0, 4, 4, 1, 32, 0, 0, 0, 0}

/* The caller frees each result; _free accepts NULL. */
FTQ_API ftq_status ftq_kv_cache_create(const ftq_kv_cache_options* options, ftq_kv_cache** cache);
FTQ_API ftq_status ftq_kv_cache_copy(const ftq_kv_cache* cache, ftq_kv_cache** copy);
FTQ_API void ftq_kv_cache_free(ftq_kv_cache* cache);

/* Fills in initialised `options`. */
FTQ_API ftq_status ftq_kv_cache_get_options(const ftq_kv_cache* cache,
                                            ftq_kv_cache_options* options);
/* How many tokens it has been given; the first that a sliding window has not dropped; and all the
 * memory that it has taken. 0 for NULL. */
FTQ_API int64_t ftq_kv_cache_tokens(const ftq_kv_cache* cache);
FTQ_API int64_t ftq_kv_cache_first_token(const ftq_kv_cache* cache);
FTQ_API int64_t ftq_kv_cache_nbytes(const ftq_kv_cache* cache);

/* Adds tokens at the end, if `cells` is NULL. An engine that reuses places gives each token's place
 * instead, all different. The window then holds those written last, and a place that was skipped
 * holds a token of no meaning, for a mask to hide. If memory runs out, tokens that `cells` would
 * have replaced may be lost. */
FTQ_API ftq_status ftq_kv_cache_append(ftq_kv_cache* cache, ftq_kv_vectors keys,
                                       ftq_kv_vectors values, const int64_t* cells,
                                       int32_t threads);

/* Makes a sink of the next token that is written to this cell, for a cache in which sequences start
 * anywhere. It stays one until its cell is written again. Past FTQ_MAX_KV_MARKED of them, this only
 * warns. */
FTQ_API ftq_status ftq_kv_cache_mark_sink(ftq_kv_cache* cache, int64_t cell);

/* Keeps the first `tokens`, of which there must be so many. Those that had left the window stay
 * codes. With a sliding window it can always go back 32 tokens from the longest that the cache has
 * been, or to 0, and refuses to where a query would see dropped ones. */
FTQ_API ftq_status ftq_kv_cache_truncate(ftq_kv_cache* cache, int64_t tokens);

typedef struct ftq_kv_attend_options {
  size_t size;
  /* Multiplies the logits. Default 0, which stands for 1 / sqrt(dim). */
  double scale;
  /* Turns each scaled logit x into softcap × tanh(x / softcap). Default 0: none. */
  double softcap;
  /* Non-zero: the n queries are those of the last n tokens, and each sees none after its own.
   * Default 1. */
  int32_t causal;
  /* A causal query sees only so many tokens, its own included. It is refused while the token
   * that was written last is not in the last cell. Default 0: all that the cache keeps. */
  int64_t sliding_window;
  /* For each query, a number for each token, added to its capped logit. Minus infinity hides a
   * token. Default NULL. */
  const void* mask;
  ftq_dtype mask_dtype; /* FTQ_F32, the default, or FTQ_F16 */
  /* Bytes from one head's mask to the next, and from one query's. Default 0: they share one. */
  int64_t mask_head_stride;
  int64_t mask_token_stride;
  /* For each query head, the logit of one more token, whose value is zero. Default NULL. */
  const float* sink_logits;
  /* Of `out`, as in ftq_kv_vectors. Default 0. */
  int64_t out_head_stride;
  int64_t out_token_stride;
} ftq_kv_attend_options;
#define FTQ_KV_ATTEND_OPTIONS_INIT \
  {sizeof(ftq_kv_attend_options), 0, 0, 1, 0, NULL, 0, 0, 0, NULL, 0, 0}

/* Attention for queries.tokens queries of each head, into queries.heads × queries.tokens rows of
 * value_dim floats. Query head h reads KV head h / (queries.heads / kv_heads). A query that sees no
 * token gets zeros. `options` may be NULL. */
FTQ_API ftq_status ftq_kv_cache_attend(const ftq_kv_cache* cache, ftq_kv_vectors queries,
                                       const ftq_kv_attend_options* options, float* out,
                                       int32_t threads);

/* Both at once, with a query for each new token. Use it for prompts: each query then sees its own
 * window in 16 bits, as in decoding, and not just that of the last. If it is interrupted or a logit
 * overflows, nothing is added, but tokens that `cells` would have replaced may be lost. */
FTQ_API ftq_status ftq_kv_cache_extend(ftq_kv_cache* cache, ftq_kv_vectors keys,
                                       ftq_kv_vectors values, const int64_t* cells,
                                       ftq_kv_vectors queries, const ftq_kv_attend_options* options,
                                       float* out, int32_t threads);

/* What attention takes tokens [first, first + count) for: kv_heads × count packed rows of floats.
 * Either output may be NULL. */
FTQ_API ftq_status ftq_kv_cache_read(const ftq_kv_cache* cache, int64_t first, int64_t count,
                                     float* keys, float* values);

/* Versioned and checksummed; see ftq_quantizer_to_bytes and ftq_index_save. */
FTQ_API ftq_status ftq_kv_cache_to_bytes(const ftq_kv_cache* cache, void* out, int64_t capacity,
                                         int64_t* size);
FTQ_API ftq_status ftq_kv_cache_from_bytes(const void* data, int64_t size, ftq_kv_cache** cache);
FTQ_API ftq_status ftq_kv_cache_save(const ftq_kv_cache* cache, const char* path);
FTQ_API ftq_status ftq_kv_cache_load(const char* path, ftq_kv_cache** cache);

#ifdef __cplusplus
}
#endif

#endif /* FTQ_KV_CACHE_H */
