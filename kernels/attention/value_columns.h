// What the kernels for narrow values share. A column is kVectorBytes coordinates of every token.
#pragma once

#include "kernels/attention/token_pairs.h"
#include "kernels/attention/wide_values.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/products.h"

namespace ftq::kernels::FTQ_TARGET {

// Each head has this many vectors of sums for a column.
inline constexpr size_t kSums = 4;
// This many heads share the unpacking of a column.
inline constexpr size_t kSharingHeads = 8;
// A weight of up to this size is 256 × one signed byte + another.
inline constexpr float kLargestWeight = 256 * INT8_MAX + INT8_MAX;

struct RoundedWeights {
  alignas(kCacheLine) int16_t values[kMaxTokens];
  float step;
  int32_t sum;

  FTQ_INLINE void Round(const float* weights, size_t tokens) {
    auto top = hn::Zero(kF32);
    for (size_t i = 0; i < tokens; i += kLanes)
      top = hn::Max(top, hn::Abs(hn::LoadU(kF32, weights + i)));
    step = HWY_MAX(hn::GetLane(hn::MaxOfLanes(kF32, top)) / kLargestWeight, 0x1p-126F);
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
FTQ_INLINE void AddColumnSums(const Vector<int32_t>* sums, const RoundedWeights& weights,
                              size_t count, float* out) {
  alignas(kCacheLine) int32_t ordered[kVectorBytes];
  OrderPairSums(sums, ordered);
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

// Does the work of AddValues. narrow(bits, coding) returns a function that does so for that codec
// and up to kSharingHeads heads.
template <class Narrow>
FTQ_INLINE void AddValuesWith(const Narrow& narrow, const Codebook& codebook, Rows codes,
                              size_t tokens, size_t length, Sums weights, size_t heads, float* out,
                              Lookahead ahead) {
  if (!codebook.Narrow()) {
    FTQ_BASE::AddWideValues(codebook, codes, tokens, length, weights, heads, out, ahead);
    return;
  }
  WithCodec<1, kNarrowBits>(codebook, [&](auto bits, auto coding) {
    // The first heads do all the prefetching.
    for (size_t head = 0; head < heads; head += kSharingHeads, ahead = {}) {
      narrow(bits, coding)(codebook, codes, tokens, length, {weights[head], weights.stride},
                           HWY_MIN(kSharingHeads, heads - head), out + head * length, ahead);
    }
  });
}

}  // namespace ftq::kernels::FTQ_TARGET
