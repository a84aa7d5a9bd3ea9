// The weighted sum of narrow values, in integers: converting levels to floats would take half as
// many instructions again. Weights are rounded to 15 bits, far finer than the codes.
#include "kernels/attention/narrow_values.h"

#include "kernels/attention/token_pairs.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// The heads whose sums take half of the registers.
template <size_t kBits>
constexpr size_t kMaxHeads = kCanShufflePairs<kBits> ? 4 : kRegisters / 8;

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

// Adds the sums of one head's column to `out`, in their own order and unbiased.
template <class Pairs>
HWY_NOINLINE void Flush(const int32_t* sums, const RoundedWeights& weights, float* out) {
  alignas(kCacheLine) int32_t ordered[kVectorBytes];
  FTQ_UNROLL
  for (size_t i = 0; i < Pairs::kVectors; ++i) {
    const auto high = hn::Load(kI32, sums + (2 * i + 1) * kLanes);
    const auto low = hn::Sub(hn::Load(kI32, sums + 2 * i * kLanes), hn::ShiftLeft<8>(high));
    Pairs::Order(i, low, high, ordered);
  }
  for (size_t i = 0; i < Pairs::kCoordinates; i += kLanes) {
    const auto biased = hn::Load(kI32, ordered + i);
    const auto sum = hn::Sub(hn::Add(biased, biased), hn::Set(kI32, kNarrowLimit * weights.sum));
    hn::StoreU(
        hn::MulAdd(hn::ConvertTo(kF32, sum), hn::Set(kF32, weights.step), hn::LoadU(kF32, out + i)),
        kF32, out + i);
  }
}

// A column is Pairs::kCoordinates codes of every token.
template <class Pairs, size_t kHeads>
HWY_NOINLINE Prefetcher AddColumn(const Codebook& codebook, const Rows codes, size_t first,
                                  size_t tokens, const RoundedWeights* weights, const Sums out,
                                  Prefetcher prefetcher) {
  constexpr size_t kSums = 2 * Pairs::kVectors;
  const auto table = hn::LoadDup128(kU8, codebook.biased_bytes);
  Vector<int32_t> sums[kHeads][kSums];
  FTQ_UNROLL
  for (size_t i = 0; i < kHeads * kSums; ++i) sums[i / kSums][i % kSums] = hn::Zero(kI32);

  // After an odd number of tokens comes a weight of zero, and the last token is read twice.
  const uint8_t* last = codes[tokens - 1];
  const uint8_t* row = codes.data;
  for (size_t pair = 0; pair < DivideUp(tokens, 2); ++pair, row += 2 * codes.stride) {
    Vector<uint16_t> pairs[Pairs::kVectors];
    Pairs::Load(table, row, row == last ? row : row + codes.stride, first, pairs);
    prefetcher.Step();
    // From L2: the loop is too long for its loads to run ahead.
    PrefetchNear(row, 16 * codes.stride);
    PrefetchNear(row, 17 * codes.stride);
    FTQ_UNROLL
    for (size_t head = 0; head < kHeads; ++head) {
      const auto both =
          hn::BitCast(kI16, hn::Set(kI32, LoadAt<int32_t>(weights[head].values, pair)));
      FTQ_UNROLL
      for (size_t i = 0; i < kSums; ++i) {
        const auto words = i % 2 == 0 ? pairs[i / 2] : hn::ShiftRight<8>(pairs[i / 2]);
        sums[head][i] = AddProducts(sums[head][i], hn::BitCast(kI16, words), both);
        KeepInRegister(sums[head][i]);
      }
    }
  }
  alignas(kCacheLine) int32_t spilled[kHeads][kSums * kLanes];
  FTQ_UNROLL
  for (size_t i = 0; i < kHeads * kSums; ++i)
    hn::Store(sums[i / kSums][i % kSums], kI32, spilled[i / kSums] + i % kSums * kLanes);
  for (size_t head = 0; head < kHeads; ++head)
    Flush<Pairs>(spilled[head], weights[head], out[head]);
  return prefetcher;
}

template <size_t kBits, size_t kHeads>
void AddColumns(const Codebook& codebook, Rows codes, size_t tokens, size_t length,
                const RoundedWeights* weights, float* out, Prefetcher& prefetcher) {
  const auto add = [&]<class Pairs>(Pairs /*tag*/, size_t start, size_t first) FTQ_INLINE_LAMBDA {
    prefetcher = AddColumn<Pairs, kHeads>(codebook, codes.From(0, start / 8 * kBits), first, tokens,
                                          weights, {out + start + first, length}, prefetcher);
  };
  if constexpr (kCanShufflePairs<kBits>) {
    using Pairs = ShuffledPairs<kBits, kHeads <= 2 ? 2 : 1>;
    for (size_t start = 0; start < length; start += Pairs::kCoordinates) add(Pairs(), start, 0);
  } else {
    ForEachCodeVector(length, [&](auto d, size_t granule, size_t first) FTQ_INLINE_LAMBDA {
      add(InterleavedPairs<kBits, decltype(d)>(), granule, first);
    });
  }
}

template <size_t kBits>
void Add(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
         size_t heads, float* out, Lookahead ahead) {
  constexpr size_t kMost = kMaxHeads<kBits>;
  // Passes take kMost heads and then two, and a step is a pair of tokens in one column.
  const size_t columns =
      kCanShufflePairs<kBits>
          ? heads / kMost * length / 16 + DivideUp(heads % kMost, 2) * length / 32
          : (heads / kMost + DivideUp(heads % kMost, 2)) * DivideUp(length, kVectorBytes);
  Prefetcher prefetcher(ahead, columns * DivideUp(tokens, 2));
  RoundedWeights rounded[kMost];
  for (size_t token = 0; token < tokens; token += kTokens) {
    const size_t run = HWY_MIN(kTokens, tokens - token);
    for (size_t head = 0; head < heads;) {
      const size_t count = heads - head >= kMost ? kMost : HWY_MIN(heads - head, 2);
      for (size_t i = 0; i < count; ++i) rounded[i].Round(weights[head + i] + token, run);
      const auto add = count == 1   ? AddColumns<kBits, 1>
                       : count == 2 ? AddColumns<kBits, 2>
                                    : AddColumns<kBits, kMost>;
      add(codebook, codes.From(token), run, length, rounded, out + head * length, prefetcher);
      head += count;
    }
  }
}

}  // namespace

void AddNarrowValues(const Codebook& codebook, Rows codes, size_t tokens, size_t length,
                     Sums weights, size_t heads, float* out, Lookahead ahead) {
  WithConstant<1, kNarrowBits>(codebook.bits, [&](auto bits) {
    Add<bits>(codebook, codes, tokens, length, weights, heads, out, ahead);
  });
}

}  // namespace ftq::kernels::FTQ_TARGET
