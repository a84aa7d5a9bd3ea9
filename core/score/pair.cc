#include "core/score/pair.h"

namespace ftq::core {
namespace {

// Returns the inner product of the first part of `a` with the sketch of `b`.
double Cross(const KernelTable& kernels, const Quantizer& quantizer, const uint8_t* a,
             const uint8_t* b) {
  constexpr size_t kChunk = 512;
  const size_t n = quantizer.RotatedDim();
  const Part& sketch = quantizer.Parts()[1];
  alignas(kernels::kCacheLine) float levels[kLongestCrossed];
  std::fill_n(levels, n, 0.0F);
  kernels.AddLevels(*quantizer.Parts()[0].codebook, a, n, 1, levels);
  kernels.Rotate(quantizer.SketchRotation().View(), kernels::RowsOf(levels, n), 1, levels, {});
  double sum = 0;
  for (size_t first = 0; first < n; first += kChunk) {
    const size_t count = std::min(kChunk, n - first);
    float signs[kChunk] = {};
    float dot = 0;
    kernels.AddLevels(*sketch.codebook, b + sketch.first_byte + first / 8, count, 1, signs);
    kernels.RowDots(levels + first, 1, count, signs, &dot);
    sum += dot;
  }
  return sum * quantizer.SketchRotation().Shrink() * LoadAt<float>(a + quantizer.PackedBytes(), 0) *
         LoadAt<float>(b + quantizer.PackedBytes(), 1);
}

}  // namespace

float ScoreTwoPartPair(const KernelTable& kernels, const Quantizer& quantizer, const uint8_t* a,
                       const uint8_t* b) {
  double product = Cross(kernels, quantizer, a, b) + Cross(kernels, quantizer, b, a);
  for (size_t part = 0; part < 2; ++part) {
    kernels::SingleCodes codes = quantizer.SingleCodesOf(part);
    codes.lowest = -INFINITY;
    const size_t first = quantizer.Parts()[part].first_byte;
    product += kernels.ScorePair({codes, 1, 0, 0, 0}, a + first, b + first);
  }
  kernels::SinglePair pair = quantizer.Pair();
  pair.bias += quantizer.Metric() == FTQ_METRIC_L2 ? -2 * product : product;
  return pair.Score(a, b, 0);
}

}  // namespace ftq::core
