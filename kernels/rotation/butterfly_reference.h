#pragma once

#include "kernels/buffers.h"

namespace ftq::kernels::scalar {

// H_block on each block of `x`. The order of the stages, nearest pairs first, fixes the rounding.
inline void Butterflies(void* x, size_t length, size_t block) {
  for (size_t gap = 1; gap < block; gap *= 2) {
    for (size_t start = 0; start < length; start += 2 * gap) {
      for (size_t i = start; i < start + gap; ++i) {
        const auto a = LoadAt<float>(x, i);
        const auto b = LoadAt<float>(x, i + gap);
        StoreAt(x, i, a + b);
        StoreAt(x, i + gap, a - b);
      }
    }
  }
}

}  // namespace ftq::kernels::scalar
