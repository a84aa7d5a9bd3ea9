#pragma once

#include "kernels/buffers.h"

namespace ftq::kernels::scalar {

// The one order in which kernels add floats, so that every ISA rounds alike: term i goes to partial
// sum i mod 32, and the upper half of the partial sums is folded onto the lower until one is left.
template <class Real = float>
class OrderedSum {
 public:
  void Add(size_t index, Real term) { parts_[index % kGranule] += term; }

  Real Total() {
    for (size_t half = kGranule / 2; half > 0; half /= 2) {
      for (size_t i = 0; i < half; ++i) parts_[i] += parts_[i + half];
    }
    return parts_[0];
  }

 private:
  Real parts_[kGranule] = {};
};

}  // namespace ftq::kernels::scalar
