// The weighted sum of narrow values, in integers: converting levels to floats would take half as
// many instructions again. Weights are rounded to 15 bits, far finer than the codes.
#include "kernels/attention/narrow_values.h"

#include "kernels/attention/token_pairs.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/products.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// The heads whose sums take half of the registers.
template <size_t kBits>
constexpr size_t kMaxHeads = kCanShufflePairs<kBits> ? 4 : kRegisters / 8 / WordProducts::kVectors;

struct RoundedWeights {
  alignas(kCacheLine) int16_t values[kMaxTokens];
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

// Adds the first `count` sums of one head's column to `out`, in their own order and unbiased.
template <class Pairs>
HWY_NOINLINE void Flush(const int32_t* spilled, const RoundedWeights& weights, size_t count,
                        float* out) {
  Vector<int32_t> sums[2 * Pairs::kVectors];
  FTQ_UNROLL
  for (size_t i = 0; i < 2 * Pairs::kVectors; i += 2) {
    sums[i + 1] = hn::Load(kI32, spilled + (i + 1) * kLanes);
    sums[i] = hn::Sub(hn::Load(kI32, spilled + i * kLanes), hn::ShiftLeft<8>(sums[i + 1]));
  }
  alignas(kCacheLine) int32_t ordered[kVectorBytes];
  Pairs::Order(sums, ordered);
  for (size_t i = 0; i < count; i += kLanes) {
    const auto biased = hn::Load(kI32, ordered + i);
    const auto sum = hn::Sub(hn::Add(biased, biased), hn::Set(kI32, kNarrowLimit * weights.sum));
    hn::StoreU(
        hn::MulAdd(hn::ConvertTo(kF32, sum), hn::Set(kF32, weights.step), hn::LoadU(kF32, out + i)),
        kF32, out + i);
  }
}

// The codes of one column of the tokens. A load may read kLoaded bytes, which for the last few
// would pass the last row's end; those are copied.
class Column {
 public:
  static constexpr size_t kLoaded = kVectorBytes / 2;

  // The last row has `left` bytes from this column on.
  FTQ_INLINE Column(Rows codes, size_t tokens, size_t left) : in_place_(codes), tokens_(tokens) {
    size_t safe = tokens;
    while (safe > 0 && (tokens - safe) * codes.stride + left < kLoaded) --safe;
    pairs_in_place_ = safe / 2;
    for (size_t token = 2 * pairs_in_place_; token < tokens; ++token)
      std::memcpy(copied_[token - 2 * pairs_in_place_], codes[token], HWY_MIN(left, kLoaded));
  }

  // Calls visit(rows, first pair, end pair) twice. After an odd number of tokens comes any code.
  template <class Visit>
  FTQ_INLINE void ForEachRun(const Visit& visit) const {
    Rows rows = in_place_;
    for (size_t first = 0, end = pairs_in_place_; first < DivideUp(tokens_, 2);
         first = end, end = DivideUp(tokens_, 2)) {
      visit(rows, first, end);
      rows = {copied_[0], kLoaded};
    }
  }

 private:
  Rows in_place_;
  size_t tokens_;
  size_t pairs_in_place_;
  uint8_t copied_[8][kLoaded] = {};
};

// A column is Pairs::kCoordinates codes of every token, of which `count` are used.
template <class Pairs, size_t kHeads>
HWY_NOINLINE Prefetcher AddColumn(const Codebook& codebook, const Column& column, size_t count,
                                  const RoundedWeights* weights, const Sums out,
                                  Prefetcher prefetcher) {
  constexpr size_t kSums = 2 * Pairs::kVectors;
  const auto table = hn::LoadDup128(kU8, codebook.biased_bytes);
  WordProducts sums[kHeads][kSums];
  FTQ_UNROLL
  for (size_t i = 0; i < kHeads * kSums; ++i) sums[i / kSums][i % kSums].Clear();

  column.ForEachRun([&](const Rows codes, size_t first, size_t end) FTQ_INLINE_LAMBDA {
    const uint8_t* row = codes.data;
    for (size_t pair = first; pair < end; ++pair, row += 2 * codes.stride) {
      Vector<uint16_t> pairs[Pairs::kVectors];
      Pairs::Load(table, row, row + codes.stride, pairs);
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
          sums[head][i].Add(hn::BitCast(kI16, words), both);
        }
      }
    }
  });
  alignas(kCacheLine) int32_t spilled[kHeads][kSums * kLanes];
  FTQ_UNROLL
  for (size_t i = 0; i < kHeads * kSums; ++i)
    hn::Store(sums[i / kSums][i % kSums].Sums(), kI32, spilled[i / kSums] + i % kSums * kLanes);
  for (size_t head = 0; head < kHeads; ++head)
    Flush<Pairs>(spilled[head], weights[head], count, out[head]);
  return prefetcher;
}

template <size_t kBits, size_t kHeads>
using PairsFor = std::conditional_t<kCanShufflePairs<kBits> && (kHeads > 2), ShuffledPairs<kBits>,
                                    PackedPairs<kBits>>;

template <size_t kBits, size_t kHeads>
void AddColumns(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
                float* out, Lookahead ahead) {
  using Pairs = PairsFor<kBits, kHeads>;
  RoundedWeights rounded[kHeads];
  for (size_t head = 0; head < kHeads; ++head) rounded[head].Round(weights[head], tokens);
  Prefetcher prefetcher(ahead, DivideUp(length, Pairs::kCoordinates) * DivideUp(tokens, 2));
  for (size_t start = 0; start < length; start += Pairs::kCoordinates) {
    const Column column(codes.From(0, start / 8 * kBits), tokens,
                        (length - start) / 8 * kBits + sizeof(float));
    prefetcher =
        AddColumn<Pairs, kHeads>(codebook, column, HWY_MIN(Pairs::kCoordinates, length - start),
                                 rounded, {out + start, length}, prefetcher);
  }
}

}  // namespace

void AddNarrowValues(const Codebook& codebook, Rows codes, size_t tokens, size_t length,
                     Sums weights, size_t heads, float* out, Lookahead ahead) {
  WithConstant<1, kNarrowBits>(codebook.bits, [&](auto bits) {
    constexpr size_t kMost = kMaxHeads<bits>;
    // The first pass over the tokens does all the prefetching.
    for (size_t head = 0; head < heads; head += kMost, ahead = {}) {
      WithConstant<1, kMost>(HWY_MIN(kMost, heads - head), [&](auto count) {
        AddColumns<decltype(bits)::value, count>(codebook, codes, tokens, length,
                                                 {weights[head], weights.stride},
                                                 out + head * length, ahead);
      });
    }
  });
}

}  // namespace ftq::kernels::FTQ_TARGET
