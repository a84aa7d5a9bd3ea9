// Floats to the rows of 16 bits that kernels/attention/attention.h describes.
#pragma once

#include <bit>
#include <cmath>

#include "core/base/views.h"

namespace ftq::kv {

using namespace core;

// Within these, the difference of two such rows is in a quantizer's range.
inline constexpr float kSmallestKept = 0x1p-80F;
inline constexpr float kLargestKept = 0x1p90F;

// NaN if there is one.
inline float LargestSize(const float* x, size_t count) {
  int32_t largest = 0;
  for (size_t i = 0; i < count; ++i) largest = std::max(largest, LoadAt<int32_t>(x, i) & INT32_MAX);
  return std::bit_cast<float>(largest);
}

inline void StoreWords(const KernelTable& kernels, const float* x, size_t length, uint8_t* row) {
  // A little more, so that nothing rounds up to 2^15.
  const float largest = LargestSize(x, length) * (1 + 0x1p-14F);
  const auto power = std::bit_cast<float>(std::bit_cast<uint32_t>(largest) & 0x7F800000);
  const float step = largest < kSmallestKept ? 0 : power * 0x1p-14F;
  kernels.RoundQuery(x, length, step == 0 ? 0 : 1 / step, reinterpret_cast<int16_t*>(row));
  StoreAt(row + 2 * length, 0, step);
}

inline void AddRow(const KernelTable& kernels, float weight, const uint8_t* row, size_t length,
                   float* out) {
  kernels.AddWords(&weight, &row, 1, length, out);
}

inline bool IsWordRow(const uint8_t* row, size_t length) {
  const float step = kernels::StepOf(row, length);
  return step == 0 || (step >= kSmallestKept * 0x1p-14F && step <= kLargestKept * 0x1p-12F);
}

}  // namespace ftq::kv
