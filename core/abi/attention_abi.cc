#include "core/abi/boundary.h"
#include "core/attention/attention.h"

using namespace ftq::core;

namespace {

const Quantizer& KvQuantizer(const ftq_quantizer* handle, const char* name) {
  const Quantizer& quantizer = UnwrapPlain(handle, "a KV cache", name);
  Require(quantizer.Metric() == FTQ_METRIC_IP, name, ": attention needs the inner product metric");
  return quantizer;
}

// Heads may lie one after another or be interleaved within each token, but their rows must not
// overlap.
template <class View>
Heads<View> CheckHeads(const View& first, size_t tokens, size_t row_bytes, int64_t heads,
                       int64_t head_stride, const char* name) {
  const size_t count = CheckCount(heads, name, ": heads");
  const size_t token_stride = first.data.stride;
  if (tokens == 0) return {first, count, 0};
  if (head_stride == 0) head_stride = static_cast<int64_t>(tokens * token_stride);
  const size_t stride =
      CheckRows(first.data.data, count, row_bytes, head_stride, name, "head_stride");
  Require(count <= 1 || stride >= (tokens - 1) * token_stride + row_bytes ||
              token_stride >= (count - 1) * stride + row_bytes,
          name, ": with head_stride ", stride, " and token_stride ", token_stride,
          ", rows overlap");
  return {first, count, stride};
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
    const int64_t tokens = x.heads == 0 ? 0 : x.tokens;
    const Vectors first =
        CheckVectors({x.data, tokens, x.dim, x.token_stride, x.dtype}, "x", q.Dim());
    const size_t in_memory = x.dtype == FTQ_READER ? 0 : first.rows;
    const auto in = CheckHeads(first, in_memory, first.RowBytes(), x.heads, x.head_stride, "x");
    const Cache cache = {CheckOutput(out, first.rows, q.CodeSize(), out_token_stride)};
    EncodeHeads(ContextFor(threads), q, in, centers,
                CheckHeads(cache, first.rows, q.CodeSize(), x.heads, out_head_stride, "out"));
  });
}

ftq_status ftq_attention(const ftq_quantizer* key_quantizer, const ftq_quantizer* value_quantizer,
                         ftq_vectors queries, ftq_kv_codes keys, ftq_kv_codes values,
                         const ftq_attention_options* options, float* out, float* lse,
                         int32_t threads) {
  return Guard([&] {
    const Quantizer& key_q = KvQuantizer(key_quantizer, "key_quantizer");
    const Quantizer& value_q = KvQuantizer(value_quantizer, "value_quantizer");
    const ftq_attention_options given = CheckOptions(options, FTQ_ATTENTION_OPTIONS_INIT);
    Require(given.scale >= 0 && std::isfinite(given.scale), "scale must be positive and finite");
    AttentionStep step = {
        key_q,
        value_q,
        CheckVectors(queries, "queries", key_q.Dim()),
        CheckKvCodes(keys, key_q, "keys"),
        CheckKvCodes(values, value_q, "values"),
        given.scale > 0 ? given.scale : 1 / std::sqrt(static_cast<double>(key_q.Dim())),
        {reinterpret_cast<const uint8_t*>(given.mask), 0},
        given.key_centers};
    Require(keys.heads == values.heads && keys.tokens == values.tokens, "keys have ", keys.heads,
            " heads of ", keys.tokens, " tokens, but values ", values.heads, " of ", values.tokens);
    Require(keys.heads > 0 && queries.rows % keys.heads == 0, "queries: ", queries.rows,
            " heads cannot be shared among ", keys.heads, " KV heads");
    if (given.mask != nullptr && given.mask_stride != 0) {
      step.mask.stride = CheckRows(given.mask, step.queries.rows, keys.tokens * sizeof(float),
                                   given.mask_stride, "mask", "mask_stride");
    }
    Attend(ContextFor(threads), step,
           {CheckOutput(out, step.queries.rows, value_q.Dim() * sizeof(float), 0), lse});
  });
}

ftq_status ftq_merge_attention(float* out, float* lse, const float* other_out,
                               const float* other_lse, int64_t heads, int64_t dim) {
  return Guard([&] {
    const size_t rows = CheckCount(heads, "heads");
    const Vectors other = CheckVectors({other_out, heads, dim, 0, FTQ_F32}, "other_out", 0);
    CheckArray(lse, rows, 1, "lse");
    CheckArray(other_lse, rows, 1, "other_lse");
    MergeAttention({CheckOutput(out, rows, other.RowBytes(), 0), lse}, other.data, other_lse, rows,
                   other.dim);
  });
}
