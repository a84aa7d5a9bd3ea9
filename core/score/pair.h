// Scores two codes against each other.
#pragma once

#include "core/codec/quantizer.h"

namespace ftq::core {

// Crossing one code's levels with the other's sketch takes a rotation, on the stack. Longer codes
// are scored by their first parts alone.
inline constexpr size_t kLongestCrossed = 8192;

float ScoreTwoPartPair(const KernelTable& kernels, const Quantizer& quantizer, const uint8_t* a,
                       const uint8_t* b);

inline float ScorePair(const KernelTable& kernels, const Quantizer& quantizer, const uint8_t* a,
                       const uint8_t* b) {
  if (quantizer.Parts().size() > 1 && quantizer.RotatedDim() <= kLongestCrossed) [[unlikely]]
    return ScoreTwoPartPair(kernels, quantizer, a, b);
  return kernels.ScorePair(quantizer.Pair(), a, b);
}

}  // namespace ftq::core
