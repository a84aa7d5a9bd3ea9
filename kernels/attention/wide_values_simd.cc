// The weighted sum of wide values, in floats. A few tokens are unpacked into L1 once, for all the
// heads.
#include "kernels/attention/wide_values.h"

#include "kernels/quantization/unpack.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

using Level = int16_t;

constexpr size_t kTokens = 64;
constexpr size_t kColumns = 128;
constexpr size_t kMaxHeads = 4;

// Vectors of each head's output that stay in registers while the tokens go by.
constexpr size_t kMaxVectors = kRegisters / 8;

template <size_t kHeads, size_t kVectors>
HWY_NOINLINE Prefetcher Accumulate(const uint8_t* levels, size_t tokens, const Sums weights,
                                   const Sums out, Prefetcher prefetcher) {
  Vector<float> sums[kHeads][kVectors];
  FTQ_UNROLL
  for (size_t i = 0; i < kHeads * kVectors; ++i) {
    sums[i / kVectors][i % kVectors] = hn::LoadU(kF32, out[i / kVectors] + i % kVectors * kLanes);
  }
  for (size_t token = 0; token < tokens; ++token) {
    Vector<float> z[kVectors];
    FTQ_UNROLL
    for (size_t i = 0; i < kVectors; ++i)
      z[i] = LoadLevels<Level>(levels, token * kColumns + i * kLanes);
    prefetcher.Step();
    FTQ_UNROLL
    for (size_t head = 0; head < kHeads; ++head) {
      const auto weight = hn::Set(kF32, weights[head][token]);
      FTQ_UNROLL
      for (size_t i = 0; i < kVectors; ++i) sums[head][i] = hn::MulAdd(weight, z[i], sums[head][i]);
    }
  }
  FTQ_UNROLL
  for (size_t i = 0; i < kHeads * kVectors; ++i) {
    hn::StoreU(sums[i / kVectors][i % kVectors], kF32, out[i / kVectors] + i % kVectors * kLanes);
  }
  return prefetcher;
}

template <size_t kHeads>
FTQ_INLINE void AccumulateColumns(const uint8_t* levels, size_t tokens, size_t columns,
                                  Sums weights, Sums out, Prefetcher& prefetcher) {
  for (size_t column = 0; column < columns; column += kMaxVectors * kLanes) {
    const bool whole = kMaxVectors * kLanes <= kGranule || column + kMaxVectors * kLanes <= columns;
    const auto accumulate = whole ? Accumulate<kHeads, kMaxVectors> : Accumulate<kHeads, 2>;
    prefetcher = accumulate(levels + column * sizeof(Level), tokens, weights,
                            {out.data + column, out.stride}, prefetcher);
  }
}

}  // namespace

void AddWideValues(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
                   size_t heads, float* out, Lookahead ahead) {
  alignas(kCacheLine) uint8_t levels[kTokens * kColumns * sizeof(Level)];
  Prefetcher prefetcher(ahead,
                        DivideUp(heads, kMaxHeads) * tokens * length / (kMaxVectors * kLanes));
  for (size_t token = 0; token < tokens; token += kTokens) {
    const size_t count = HWY_MIN(kTokens, tokens - token);
    for (size_t first = 0; first < length; first += kColumns) {
      const size_t columns = HWY_MIN(kColumns, length - first);
      UnpackLevels(codebook, codes.From(token), count, first, columns,
                   {levels, kColumns * sizeof(Level)});
      for (size_t head = 0; head < heads; head += kMaxHeads) {
        WithConstant<1, kMaxHeads>(HWY_MIN(kMaxHeads, heads - head), [&](auto group) {
          AccumulateColumns<group>(levels, count, columns, {weights[head] + token, weights.stride},
                                   {out + head * length + first, length}, prefetcher);
        });
      }
    }
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
