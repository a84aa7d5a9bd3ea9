// attention.h, in C++.
#pragma once

#include <ftq/quantizer.hpp>

namespace ftq {

// Encodes packed keys or values. To write into a strided cache, call ftq_kv_encode.
inline std::vector<uint8_t> kv_encode(ftq_kv_vectors x, const Quantizer& quantizer,
                                      std::span<const float> centers = {}, int threads = 0) {
  detail::require(centers.empty() || detail::rows_in(centers.size(), x.dim) == x.heads,
                  "centers must be empty or have a row for each head");
  auto out = detail::matrix<uint8_t>(x.heads * x.tokens, quantizer.code_size());
  check(ftq_kv_encode(quantizer.get(), x, centers.empty() ? nullptr : centers.data(), out.data(), 0,
                      0, threads));
  return out;
}

// Writes into `out`, and into `lse` unless that is empty.
inline void attention(ftq_vectors queries, ftq_kv_codes keys, ftq_kv_codes values,
                      const Quantizer& key_quantizer, const Quantizer& value_quantizer,
                      std::span<float> out, std::span<float> lse = {},
                      const ftq_attention_options& options = FTQ_ATTENTION_OPTIONS_INIT,
                      int threads = 0) {
  detail::require_room(out, queries.rows, value_quantizer.dim());
  detail::require(lse.empty() || std::ssize(lse) == queries.rows,
                  "lse must be empty or have one for each head");
  check(ftq_attention(key_quantizer.get(), value_quantizer.get(), queries, keys, values, &options,
                      out.data(), lse.empty() ? nullptr : lse.data(), threads));
}

inline void merge_attention(std::span<float> out, std::span<float> lse,
                            std::span<const float> other_out, std::span<const float> other_lse) {
  detail::require(out.size() == other_out.size() && lse.size() == other_lse.size(),
                  "the two parts differ in size");
  check(ftq_merge_attention(out.data(), lse.data(), other_out.data(), other_lse.data(),
                            std::ssize(lse), detail::rows_in(out.size(), std::ssize(lse))));
}

}  // namespace ftq
