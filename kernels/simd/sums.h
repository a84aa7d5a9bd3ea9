// Sums across lanes.
#pragma once

#include "kernels/simd/isa_ops.h"

namespace ftq::kernels::FTQ_TARGET {

// Adds the 128-bit blocks of a vector to each other.
template <class V>
FTQ_INLINE auto SumBlocks(V v) {
  if constexpr (sizeof(V) == 16) {
    return v;
  } else {
    const hn::Half<hn::DFromV<V>> half;
    return SumBlocks(hn::Add(hn::LowerHalf(half, v), hn::UpperHalf(half, v)));
  }
}

// The Highway twin of kernels/ordered_sum.h: the same partial sums, folded in the same order.
class VectorSum {
 public:
  FTQ_INLINE VectorSum() {
    FTQ_UNROLL
    for (auto& part : parts_) part = hn::Zero(kF32);
  }

  // Adds the vector that starts at `lane` of a granule.
  FTQ_INLINE void Add(size_t lane, Vector<float> v) {
    parts_[lane / kLanes] = hn::Add(parts_[lane / kLanes], v);
  }

  FTQ_INLINE float Total() {
    FTQ_UNROLL
    for (size_t i = 0; i + 1 < kParts; ++i) {
      // Halves fold onto each other: for eight parts, 7 onto 3 ... 4 onto 0, 3 onto 1 ... 1 onto 0.
      const size_t from = kParts - 1 - i;
      const size_t onto = from - (size_t{1} << (63 - __builtin_clzll(from)));
      parts_[onto] = hn::Add(parts_[onto], parts_[from]);
    }
    auto four = SumBlocks(parts_[0]);
    four = hn::Add(four, hn::Shuffle1032(four));
    return hn::GetLane(hn::Add(four, hn::Shuffle2301(four)));
  }

 private:
  static constexpr size_t kParts = kGranule / kLanes;
  Vector<float> parts_[kParts];
};

// Lane i of the result is the sum of the lanes of v[i]. Merging the vectors in pairs costs three
// instructions for each, against eight when they are summed one by one. Of four vectors, it sums
// each 128-bit block apart.
template <size_t kCount = kLanes>
FTQ_INLINE Vector<int32_t> SumEach(const Vector<int32_t>* v) {
  if constexpr (kCount == 1) {
    return v[0];
  } else {
    auto a = SumEach<kCount / 2>(v);
    auto b = SumEach<kCount / 2>(v + kCount / 2);
    if constexpr (kCount <= 4) {
      return AddNeighbours(a, b);
    } else {
      DeinterleaveBlocks(a, b);
      return hn::Add(a, b);
    }
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
