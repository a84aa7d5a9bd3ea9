#include <ftq/attention.h>

#include "kv/abi/heads.h"

using namespace ftq::kv;

namespace {

const Quantizer& KvQuantizer(const ftq_quantizer* handle, const char* name) {
  const Quantizer& quantizer = UnwrapPlain(handle, "a KV cache", name);
  Require(quantizer.Metric() == FTQ_METRIC_IP, name, ": attention needs the inner product metric");
  return quantizer;
}

Heads<Codes> CheckKvCodes(const ftq_kv_codes& codes, const Quantizer& quantizer, const char* name) {
  const Codes first = CheckCodes({codes.data, codes.tokens, codes.code_size, codes.token_stride},
                                 name, quantizer.CodeSize());
  return CheckHeads(first, first.rows, first.size, codes.heads, codes.head_stride, name);
}

}  // namespace

ftq_status ftq_kv_encode(const ftq_quantizer* quantizer, ftq_kv_vectors x, const float* centers,
                         uint8_t* out, int64_t out_head_stride, int64_t out_token_stride,
                         int32_t threads) {
  return Guard([&] {
    const Quantizer& q = KvQuantizer(quantizer, "quantizer");
    Require(centers == nullptr || !q.Centered(), "centers: the quantizer has a centre already");
    const Heads<Vectors> in = CheckKvVectors(x, "x", q.Dim());
    EncodeHeads(ContextFor(threads), q, in, centers,
                CheckKvOutput(out, in, q.CodeSize(), out_head_stride, out_token_stride));
  });
}

ftq_status ftq_attention(const ftq_quantizer* key_quantizer, const ftq_quantizer* value_quantizer,
                         ftq_vectors queries, ftq_kv_codes keys, ftq_kv_codes values,
                         const ftq_attention_options* options, float* out, float* lse,
                         int32_t threads) {
  return Guard([&] {
    const Quantizer& key_q = KvQuantizer(key_quantizer, "key_quantizer");
    const Quantizer& value_q = KvQuantizer(value_quantizer, "value_quantizer");
    const ftq_attention_options given =
        CheckOptions(options, FTQ_ATTENTION_OPTIONS_INIT, offsetof(ftq_attention_options, softcap));
    const Vectors rows = CheckVectors(queries, "queries", key_q.Dim());
    const FlatTokens tokens = {key_q, value_q, CheckKvCodes(keys, key_q, "keys"),
                               CheckKvCodes(values, value_q, "values")};
    Require(keys.heads == values.heads && keys.tokens == values.tokens, "keys have ", keys.heads,
            " heads of ", keys.tokens, " tokens, but values ", values.heads, " of ", values.tokens);
    AttentionRequest request =
        CheckRequest({rows, rows.rows, 0}, keys.heads, given.scale, given.softcap);
    request.rows_are_heads = true;
    request.key_centers = given.key_centers;
    request.mask.data = reinterpret_cast<const uint8_t*>(given.mask);
    if (given.mask != nullptr && given.mask_stride != 0) {
      request.mask.head_stride = CheckRows(given.mask, rows.rows, keys.tokens * sizeof(float),
                                           given.mask_stride, "mask", "mask_stride");
    }
    const MutableRows results = CheckOutput(out, rows.rows, value_q.Dim() * sizeof(float), 0);
    Attend(ContextFor(threads), tokens, {}, request, {{results.data, results.stride}, lse});
  });
}

ftq_status ftq_merge_attention(float* out, float* lse, const float* other_out,
                               const float* other_lse, int64_t heads, int64_t dim) {
  return Guard([&] {
    const size_t rows = CheckCount(heads, "heads");
    const Vectors other = CheckVectors({other_out, heads, dim, 0, FTQ_F32}, "other_out", 0);
    CheckArray(lse, rows, 1, "lse");
    CheckArray(other_lse, rows, 1, "other_lse");
    MergeAttention(CheckOutput(out, rows, other.RowBytes(), 0), lse, other.data, other_lse, rows,
                   other.dim);
  });
}
