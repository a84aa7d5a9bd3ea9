/* Attention on the caller's codes. ftq.h has the rules that hold for every function. */
#ifndef FTQ_ATTENTION_H
#define FTQ_ATTENTION_H

#include <ftq/quantizer.h>

#ifdef __cplusplus
extern "C" {
#endif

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
  /* The `centers` that the keys were encoded with. Without `softcap` they change only `lse`.
   * Default NULL. */
  const float* key_centers;
  /* Turns each scaled logit x into softcap × tanh(x / softcap), before the mask. Default 0: none.
   */
  double softcap;
} ftq_attention_options;
#define FTQ_ATTENTION_OPTIONS_INIT {sizeof(ftq_attention_options), 0, NULL, 0, NULL, 0}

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

#endif /* FTQ_ATTENTION_H */
