#pragma once

#include <ftq/quantizer.h>

#include <vector>

#include "core/base/split_mix.h"
#include "kernels/rotation/rotation.h"

namespace ftq::core {

// Chooses a rotation's shape for a dimension, and owns its signs.
class Rotator {
 public:
  Rotator(size_t dim, ftq_rotation kind, SplitMix64& generator);

  // What `dim` is padded to.
  static size_t RotatedDimFor(size_t dim) {
    SplitMix64 generator(0);
    return Rotator(dim, FTQ_ROTATION_COMPACT, generator).RotatedDim();
  }

  [[nodiscard]] kernels::Rotation View() const {
    return {dim_, rotated_dim_, order_, rounds_, signs_.data()};
  }
  [[nodiscard]] size_t RotatedDim() const { return rotated_dim_; }

  // The factor that makes the kernels' output orthonormal.
  [[nodiscard]] double Shrink() const { return shrink_; }

 private:
  size_t dim_;
  size_t rotated_dim_;
  size_t order_ = 1;
  size_t rounds_ = 1;
  double shrink_ = 1;
  std::vector<uint8_t> signs_;
};

}  // namespace ftq::core
