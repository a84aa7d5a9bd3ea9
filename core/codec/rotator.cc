#include "core/codec/rotator.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace ftq::core {

Rotator::Rotator(size_t dim, ftq_rotation kind, SplitMix64& generator)
    : dim_(dim), rotated_dim_(std::bit_ceil(std::max(dim, kernels::kGranule))) {
  if (kind == FTQ_ROTATION_COMPACT) {
    for (const size_t order : {12, 20, 28}) {
      const size_t block = std::bit_ceil(std::max<size_t>(kernels::DivideUp(dim, order), 8));
      if (order * block >= rotated_dim_) continue;
      rotated_dim_ = order * block;
      order_ = order;
    }
    // Two rounds leave short sparse rows measurably far from Gaussian.
    rounds_ = rotated_dim_ < 512 ? 3 : 2;
  }

  for (size_t round = 0; round < rounds_; ++round) {
    uint64_t word = 0;
    for (size_t byte = 0; byte < rotated_dim_ / 8; ++byte, word >>= 8) {
      if (byte % 8 == 0) word = generator.Next();
      signs_.push_back(word & 255);
    }
    shrink_ /= std::sqrt(static_cast<double>(rotated_dim_));
  }
}

}  // namespace ftq::core
