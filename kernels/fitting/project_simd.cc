#include "kernels/fitting/fitting.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/products.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

constexpr size_t kVectors = kGranule / kLanes;
// Rows whose sums take half of the registers.
constexpr size_t kMaxRows = kRegisters / 2 / kVectors / WordProducts::kVectors;

template <size_t kRows>
HWY_NOINLINE void MultiplyPanel(const int16_t* panel, size_t inputs, const int16_t* rows,
                                const float* gains, float* out, size_t outputs) {
  WordProducts sums[kRows][kVectors];
  FTQ_UNROLL
  for (size_t i = 0; i < kRows * kVectors; ++i) sums[i / kVectors][i % kVectors].Clear();
  for (size_t input = 0; input < inputs; input += 2, panel += 2 * kGranule) {
    PrefetchNear(panel, 2 * kNearBytes);
    PrefetchNear(panel, 2 * kNearBytes + kCacheLine);
    FTQ_UNROLL
    for (size_t row = 0; row < kRows; ++row) {
      const auto pair =
          hn::BitCast(kI16, hn::Set(kI32, LoadAt<int32_t>(rows + row * inputs + input)));
      FTQ_UNROLL
      for (size_t v = 0; v < kVectors; ++v)
        sums[row][v].Add(hn::LoadU(kI16, panel + 2 * v * kLanes), pair);
    }
  }
  FTQ_UNROLL
  for (size_t i = 0; i < kRows * kVectors; ++i) {
    const size_t row = i / kVectors;
    hn::StoreU(
        hn::Mul(hn::Set(kF32, gains[row]), hn::ConvertTo(kF32, sums[row][i % kVectors].Sums())),
        kF32, out + row * outputs + i % kVectors * kLanes);
  }
}

}  // namespace

// A panel stays in L2 while all the rows pass it.
void Project(const int16_t* matrix, size_t inputs, size_t outputs, const int16_t* rows,
             size_t count, const float* gains, float* out) {
  for (size_t output = 0; output < outputs; output += kGranule) {
    for (size_t row = 0; row < count;) {
      const bool many = count - row >= kMaxRows;
      (many ? MultiplyPanel<kMaxRows> : MultiplyPanel<1>)(matrix + output * inputs, inputs,
                                                          rows + row * inputs, gains + row,
                                                          out + row * outputs + output, outputs);
      row += many ? kMaxRows : 1;
    }
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
