// Transposes the small matrices of bits that lie across vectors: a vector to a row, and a bit of a
// lane to a column.
#pragma once

#include "kernels/simd/isa_ops.h"

namespace ftq::kernels::FTQ_TARGET {

// Swaps the upper kGap bits of every 2 × kGap in `a` with the lower ones in `b`.
template <size_t kGap, class V>
FTQ_INLINE void SwapBits(V& a, V& b) {
  const hn::DFromV<V> d;
  const hn::Repartition<uint16_t, decltype(d)> d16;
  const auto low = hn::Set(d16, 0xFFFF / ((1 << kGap) + 1));
  const auto x = hn::BitCast(d16, a);
  const auto y = hn::BitCast(d16, b);
  if constexpr (!kSelectsBits) {
    const auto changed = hn::And(hn::Xor(hn::ShiftRight<kGap>(x), y), low);
    a = hn::BitCast(d, hn::Xor(x, hn::ShiftLeft<kGap>(changed)));
    b = hn::BitCast(d, hn::Xor(y, changed));
  } else {
    a = hn::BitCast(d, SelectBits(low, x, hn::ShiftLeft<kGap>(y)));
    b = hn::BitCast(d, SelectBits(low, hn::ShiftRight<kGap>(x), y));
  }
}

// Bit i of each group of kSide in v[j] becomes bit j of that group in v[i]. kSide is at most 16.
template <size_t kSide, class V>
FTQ_INLINE void TransposeBits(V* v) {
  if constexpr (kSide > 1) {
    constexpr size_t kHalf = kSide / 2;
    TransposeBits<kHalf>(v);
    TransposeBits<kHalf>(v + kHalf);
    FTQ_UNROLL
    for (size_t i = 0; i < kHalf; ++i) SwapBits<kHalf>(v[i], v[i + kHalf]);
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
