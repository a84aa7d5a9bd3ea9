// The weighted sum of narrow values, in integers: converting levels to floats would take half as
// many instructions again. Weights are rounded to 15 bits, far finer than the codes.
//
// Two tokens are interleaved so that each 32-bit lane holds two adjacent coordinates of both:
//
//   | even, odd of token t | even, odd of token t + 1 |
//
// Multiplied as words by the two weights, that sums even + 256 × odd; shifted down, the odd alone.
#include "kernels/attention/narrow_values.h"
#include "kernels/quantization/bit_stream.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// Four vectors of sums for each head take half of the registers.
constexpr size_t kMaxHeads = kRegisters / 8;

// Tokens whose sums fit 32 bits with room to spare.
constexpr size_t kTokens = 256;

struct RoundedWeights {
  alignas(kCacheLine) int16_t values[kTokens];
  float step;
  int32_t sum;

  FTQ_INLINE void Round(const float* weights, size_t tokens) {
    auto top = hn::Zero(kF32);
    for (size_t i = 0; i < tokens; i += kLanes)
      top = hn::Max(top, hn::Abs(hn::LoadU(kF32, weights + i)));
    step = HWY_MAX(hn::GetLane(hn::MaxOfLanes(kF32, top)) / INT16_MAX, 0x1p-126F);
    // Floats hold this sum exactly, and carry a weight that is not finite through to the output.
    auto totals = hn::Zero(kF32);
    const auto gain = hn::Set(kF32, 1 / step);
    for (size_t i = 0; i < tokens; i += kLanes) {
      const auto scaled = hn::Mul(hn::LoadU(kF32, weights + i), gain);
      const auto rounded = hn::Add(scaled, hn::Set(kF32, kRounder));
      totals = hn::Add(totals, hn::Sub(rounded, hn::Set(kF32, kRounder)));
      StoreTo(hn::TruncateTo(hn::Half<Tag<uint16_t>>(), hn::BitCast(kU32, rounded)), values, i);
    }
    const float total = hn::GetLane(hn::SumOfLanes(kF32, totals));
    const bool finite = __builtin_isfinite(total) != 0;
    sum = finite ? static_cast<int32_t>(total) : 0;
    if (!finite) step = total;
  }
};

// Adds the sums of one head's `count` coordinates to `out`, in their own order and unbiased.
HWY_NOINLINE void Flush(const int32_t* sums, const RoundedWeights& weights, size_t count,
                        float* out) {
  alignas(kCacheLine) int32_t ordered[kVectorBytes];
  FTQ_UNROLL
  for (size_t half = 0; half < 2; ++half) {
    const auto odd = hn::Load(kI32, sums + (2 * half + 1) * kLanes);
    const auto even = hn::Sub(hn::Load(kI32, sums + 2 * half * kLanes), hn::ShiftLeft<8>(odd));
    const auto store = [&](auto v, size_t at) {
      StoreBlocks(hn::BitCast(kU8, v),
                  [&](size_t block) { return ordered + 16 * block + 8 * half + at; });
    };
    store(hn::InterleaveLower(kI32, even, odd), 0);
    store(hn::InterleaveUpper(kI32, even, odd), 4);
  }
  for (size_t i = 0; i < count; i += kLanes) {
    const auto biased = hn::Load(kI32, ordered + i);
    const auto sum = hn::Sub(hn::Add(biased, biased), hn::Set(kI32, kNarrowLimit * weights.sum));
    hn::StoreU(
        hn::MulAdd(hn::ConvertTo(kF32, sum), hn::Set(kF32, weights.step), hn::LoadU(kF32, out + i)),
        kF32, out + i);
  }
}

// One vector of codes of every token.
template <size_t kBits, size_t kHeads, class D>
HWY_NOINLINE Prefetcher AddColumn(D d, const Codebook& codebook, const Rows codes, size_t first,
                                  size_t tokens, const RoundedWeights* weights, const Sums out,
                                  Prefetcher prefetcher) {
  const auto table = hn::LoadDup128(kU8, codebook.biased_bytes);
  Vector<int32_t> sums[kHeads][4];
  FTQ_UNROLL
  for (size_t i = 0; i < 4 * kHeads; ++i) sums[i / 4][i % 4] = hn::Zero(kI32);

  // After an odd number of tokens comes a weight of zero, and the last token is read twice.
  const uint8_t* last = codes[tokens - 1];
  const uint8_t* row = codes.data;
  for (size_t pair = 0; pair < DivideUp(tokens, 2); ++pair, row += 2 * codes.stride) {
    const auto levels = [&](const uint8_t* at) FTQ_INLINE_LAMBDA {
      return hn::BitCast(kU16,
                         hn::TableLookupBytes(table, ToFullWidth(LoadCodes<kBits>(d, at, first))));
    };
    const auto a = levels(row);
    const auto b = levels(row == last ? row : row + codes.stride);
    const Vector<uint16_t> low = hn::InterleaveLower(kU16, a, b);
    const Vector<uint16_t> high = hn::InterleaveUpper(kU16, a, b);
    const Vector<uint16_t> words[4] = {low, hn::ShiftRight<8>(low), high, hn::ShiftRight<8>(high)};
    prefetcher.Step();
    PrefetchNear(row,
                 16 * codes.stride);  // from L2: the loop is too long for its loads to run ahead
    PrefetchNear(row, 17 * codes.stride);
    FTQ_UNROLL
    for (size_t head = 0; head < kHeads; ++head) {
      const auto both =
          hn::BitCast(kI16, hn::Set(kI32, LoadAt<int32_t>(weights[head].values, pair)));
      FTQ_UNROLL
      for (size_t i = 0; i < 4; ++i) {
        sums[head][i] = AddProducts(sums[head][i], hn::BitCast(kI16, words[i]), both);
        KeepInRegister(sums[head][i]);
      }
    }
  }
  alignas(kCacheLine) int32_t spilled[kHeads][kVectorBytes];
  FTQ_UNROLL
  for (size_t i = 0; i < 4 * kHeads; ++i)
    hn::Store(sums[i / 4][i % 4], kI32, spilled[i / 4] + i % 4 * kLanes);
  for (size_t head = 0; head < kHeads; ++head)
    Flush(spilled[head], weights[head], kLanesOf<D>, out[head]);
  return prefetcher;
}

template <size_t kBits>
void AddTokens(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
               size_t heads, float* out, Prefetcher& prefetcher) {
  RoundedWeights rounded[kMaxHeads];
  for (size_t head = 0; head < heads;) {
    const size_t count = heads - head >= kMaxHeads ? kMaxHeads : HWY_MIN(heads - head, 2);
    for (size_t i = 0; i < count; ++i) rounded[i].Round(weights[head + i], tokens);
    ForEachCodeVector(length, [&](auto d, size_t granule, size_t first) FTQ_INLINE_LAMBDA {
      using D = decltype(d);
      const auto add = count == 1   ? AddColumn<kBits, 1, D>
                       : count == 2 ? AddColumn<kBits, 2, D>
                                    : AddColumn<kBits, kMaxHeads, D>;
      prefetcher = add(d, codebook, codes.From(0, granule / 8 * kBits), first, tokens, rounded,
                       {out + head * length + granule + first, length}, prefetcher);
    });
    head += count;
  }
}

}  // namespace

void AddNarrowValues(const Codebook& codebook, Rows codes, size_t tokens, size_t length,
                     Sums weights, size_t heads, float* out, Lookahead ahead) {
  Prefetcher prefetcher(ahead,
                        DivideUp(heads, kMaxHeads) * DivideUp(length, kVectorBytes) * tokens / 2);
  for (size_t token = 0; token < tokens; token += kTokens) {
    WithConstant<1, kNarrowBits>(codebook.bits, [&](auto bits) {
      AddTokens<bits>(codebook, codes.From(token), HWY_MIN(kTokens, tokens - token), length,
                      {weights.data + token, weights.stride}, heads, out, prefetcher);
    });
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
