// From sums to scores, and from scores to the few rows that may enter a top k.
#include "kernels/scoring/scoring.h"
#include "kernels/simd/vectors.h"

namespace ftq::kernels::FTQ_TARGET {

void FinishScores(const QueryTerms& query, const RowTerms& terms, size_t rows, float* scores) {
  // Copies, which the compiler knows that `scores` cannot overwrite.
  const QueryTerms q = query;
  const RowTerms t = terms;
  for (size_t row = 0; row < rows; row += kLanes) {
    const auto load = [&](const float* array) { return hn::LoadU(kF32, array + row); };
    auto score = hn::Set(kF32, q.bias);
    FTQ_UNROLL
    for (size_t part = 0; part < kMaxParts; ++part) {
      if (t.sums[part] == nullptr) break;
      const auto dot = hn::Mul(hn::Add(load(t.sums[part]), hn::Set(kF32, q.shift[part])),
                               hn::Set(kF32, q.step[part]));
      score = hn::Add(score, hn::Mul(dot, load(t.scales[part])));
    }
    if (t.offsets != nullptr)
      score = hn::Add(score, hn::Mul(hn::Set(kF32, q.weight), load(t.offsets)));
    const auto cap = hn::Set(kF32, q.cap);
    hn::StoreU(hn::IfThenElse(hn::Gt(score, cap), cap, score), kF32, scores + row);
  }
}

size_t SelectRows(const float* scores, size_t rows, float threshold, uint32_t* selected) {
  size_t count = 0;
  for (size_t first = 0; first < rows; first += kGranule) {
    const auto reaches = [&](size_t i) {
      return hn::Ge(hn::LoadU(kF32, scores + first + i), hn::Set(kF32, threshold));
    };
    auto any = reaches(0);
    FTQ_UNROLL
    for (size_t i = kLanes; i < kGranule; i += kLanes) any = hn::Or(any, reaches(i));
    if (HWY_LIKELY(hn::AllFalse(kF32, any))) continue;

    uint32_t found = 0;
    FTQ_UNROLL
    for (size_t i = 0; i < kGranule; i += kLanes) {
      uint8_t bits[8] = {};
      hn::StoreMaskBits(kF32, reaches(i), bits);
      found |= LoadAt<uint32_t>(bits) << i;
    }
    for (; found != 0; found &= found - 1) {
      const size_t row = first + __builtin_ctz(found);
      if (row < rows) selected[count++] = row;
    }
  }
  return count;
}

}  // namespace ftq::kernels::FTQ_TARGET
