// The weighted sum of values. A few tokens are unpacked into L1 once, for all the heads.
#include "kernels/attention/attention.h"
#include "kernels/quantization/unpack.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

constexpr size_t kTokens = 64;
constexpr size_t kColumns = 128;
constexpr size_t kMaxHeads = 4;

// Two vectors of each head's output stay in registers while the tokens go by.
template <class Level, size_t kHeads>
HWY_NOINLINE Prefetcher Accumulate(const uint8_t* levels, size_t tokens, size_t columns,
                                   const Sums weights, const Sums out, Prefetcher prefetcher) {
  for (size_t column = 0; column < columns; column += 2 * kLanes) {
    Vector<float> sums[kHeads][2];
    FTQ_UNROLL
    for (size_t i = 0; i < 2 * kHeads; ++i) {
      sums[i / 2][i % 2] = hn::LoadU(kF32, out[i / 2] + column + i % 2 * kLanes);
    }
    for (size_t token = 0; token < tokens; ++token) {
      const auto a = LoadLevels<Level>(levels, token * kColumns + column);
      const auto b = LoadLevels<Level>(levels, token * kColumns + column + kLanes);
      prefetcher.Step();
      FTQ_UNROLL
      for (size_t head = 0; head < kHeads; ++head) {
        const auto weight = hn::Set(kF32, weights[head][token]);
        sums[head][0] = hn::MulAdd(weight, a, sums[head][0]);
        sums[head][1] = hn::MulAdd(weight, b, sums[head][1]);
      }
    }
    FTQ_UNROLL
    for (size_t i = 0; i < 2 * kHeads; ++i) {
      hn::StoreU(sums[i / 2][i % 2], kF32, out[i / 2] + column + i % 2 * kLanes);
    }
  }
  return prefetcher;
}

template <class Level>
void AddValuesOf(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
                 size_t heads, float* out, Lookahead ahead) {
  alignas(kCacheLine) uint8_t levels[kTokens * kColumns * sizeof(Level)];
  Prefetcher prefetcher(ahead, DivideUp(heads, kMaxHeads) * tokens * length / (2 * kLanes));
  for (size_t token = 0; token < tokens; token += kTokens) {
    const size_t count = HWY_MIN(kTokens, tokens - token);
    for (size_t first = 0; first < length; first += kColumns) {
      const size_t columns = HWY_MIN(kColumns, length - first);
      UnpackLevels(codebook, codebook.signed_bytes, {codes.From(token)}, count, first, columns,
                   {levels, kColumns * sizeof(Level)});
      for (size_t head = 0; head < heads; head += kMaxHeads) {
        WithConstant<1, kMaxHeads>(HWY_MIN(kMaxHeads, heads - head), [&](auto group) {
          prefetcher = Accumulate<Level, group>(levels, count, columns,
                                                {weights[head] + token, weights.stride},
                                                {out + head * length + first, length}, prefetcher);
        });
      }
    }
  }
}

}  // namespace

void AddValues(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
               size_t heads, float* out, Lookahead ahead) {
  const auto add = codebook.Narrow() ? AddValuesOf<int8_t> : AddValuesOf<int16_t>;
  add(codebook, codes, tokens, length, weights, heads, out, ahead);
}

}  // namespace ftq::kernels::FTQ_TARGET
