#pragma once

#include "kernels/simd/isa_ops.h"
#include "kernels/simd/look_ups.h"

namespace ftq::kernels::FTQ_TARGET {

// The indices of the nearest magnitudes, one bit for each step down the tree of thresholds. A step
// is a long chain, so kCount vectors take it together.
template <size_t kSteps, size_t kCount>
FTQ_INLINE void Search(const float* thresholds, const Vector<float>* sizes,
                       Vector<int32_t>* nodes) {
  if constexpr (kSteps > 0) Search<kSteps - 1, kCount>(thresholds, sizes, nodes);
  FTQ_UNROLL
  for (size_t i = 0; i < kCount; ++i) {
    if constexpr (kSteps == 0) {
      nodes[i] = hn::Zero(kI32);
    } else {
      constexpr size_t kNodes = size_t{1} << (kSteps - 1);
      const auto above = hn::Gt(sizes[i], LookUpFloats<kNodes>(thresholds + kNodes, nodes[i]));
      nodes[i] = AddWhere(hn::RebindMask(kI32, above), hn::Add(nodes[i], nodes[i]), 1);
      KeepInOrder(nodes[i]);
    }
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
