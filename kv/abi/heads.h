// Checks of the arguments that attention and the KV cache share.
#pragma once

#include "core/abi/boundary.h"
#include "kv/attention/attention.h"

namespace ftq::kv {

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

inline Heads<Vectors> CheckKvVectors(const ftq_kv_vectors& x, const char* name, size_t dim) {
  const int64_t tokens = x.heads == 0 ? 0 : x.tokens;
  const Vectors first = CheckVectors({x.data, tokens, x.dim, x.token_stride, x.dtype}, name, dim);
  const size_t in_memory = x.dtype == FTQ_READER ? 0 : first.rows;
  return CheckHeads(first, in_memory, first.RowBytes(), x.heads, x.head_stride, name);
}

inline Heads<CodeBuffer> CheckKvOutput(void* out, const Heads<Vectors>& like, size_t row_bytes,
                                       int64_t head_stride, int64_t token_stride) {
  const CodeBuffer first = {CheckOutput(out, like.first.rows, row_bytes, token_stride)};
  return CheckHeads(first, like.first.rows, row_bytes, static_cast<int64_t>(like.count),
                    head_stride, "out");
}

inline AttentionRequest CheckRequest(const Heads<Vectors>& queries, int64_t kv_heads, double scale,
                                     double softcap) {
  Require(kv_heads > 0 && queries.count % kv_heads == 0, "queries: ", queries.count,
          " heads cannot be shared among ", kv_heads, " KV heads");
  Require(scale >= 0 && std::isfinite(scale), "scale must be positive and finite");
  Require(softcap == 0 || (softcap >= 0x1p-60 && softcap <= 0x1p60),
          "softcap must be from 2^-60 to 2^60, or 0 for none");
  return {.queries = queries,
          .scale = scale > 0 ? scale : 1 / std::sqrt(static_cast<double>(queries.first.dim)),
          .softcap = static_cast<float>(softcap)};
}

}  // namespace ftq::kv
