// The few tokens that a cache keeps in 16 bits.
#include "kernels/attention/attention.h"
#include "kernels/quantization/unpack.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {

void WordDots(const float* query, const uint8_t* const* rows, size_t count, size_t length,
              float* dots) {
  for (size_t row = 0; row < count; ++row) {
    VectorSum sum;
    for (size_t i = 0; i < length; i += kGranule) {
      FTQ_UNROLL
      for (size_t j = 0; j < kGranule; j += kLanes)
        sum.Add(j, hn::Mul(LoadLevels<int16_t>(rows[row], i + j), hn::LoadU(kF32, query + i + j)));
    }
    dots[row] = sum.Total() * StepOf(rows[row], length);
  }
}

void AddWords(const float* weights, const uint8_t* const* rows, size_t count, size_t length,
              float* out) {
  for (size_t i = 0; i < length; i += kGranule) {
    Vector<float> sums[kGranule / kLanes];
    FTQ_UNROLL
    for (size_t j = 0; j < kGranule; j += kLanes) sums[j / kLanes] = hn::LoadU(kF32, out + i + j);
    for (size_t row = 0; row < count; ++row) {
      const auto gain = hn::Set(kF32, weights[row] * StepOf(rows[row], length));
      FTQ_UNROLL
      for (size_t j = 0; j < kGranule; j += kLanes)
        sums[j / kLanes] =
            hn::MulAdd(gain, LoadLevels<int16_t>(rows[row], i + j), sums[j / kLanes]);
    }
    FTQ_UNROLL
    for (size_t j = 0; j < kGranule; j += kLanes) hn::StoreU(sums[j / kLanes], kF32, out + i + j);
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
