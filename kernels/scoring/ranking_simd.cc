// From sums to scores, and from scores to the few rows that may enter a top k.
#include "kernels/scoring/scoring.h"
#include "kernels/simd/isa_ops.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// A bit for each row of a block whose score(row) reaches the threshold. Most blocks have none.
template <class Score>
FTQ_INLINE uint64_t Reached(float threshold, const Score& score) {
  hn::Mask<Tag<float>> reaches[kBlockRows / kLanes];
  FTQ_UNROLL
  for (size_t i = 0; i < kBlockRows; i += kLanes)
    reaches[i / kLanes] = hn::Ge(score(i), hn::Set(kF32, threshold));
  return BitsOfMasks(reaches);
}

// It works on copies of the terms, which the compiler knows that `scores` cannot overwrite.
template <bool kTwoParts, bool kOffsets, bool kSlack>
HWY_NOINLINE void Finish(const QueryTerms& query, const float* const* sums, const RowTerms* blocks,
                         size_t count, const Reach reach, float* scores, uint64_t* reached) {
  const QueryTerms q = query;
  const float* const parts[] = {sums[0], sums[kTwoParts ? 1 : 0]};
  for (size_t block = 0, row = 0; block < count; ++block, row += kBlockRows) {
    const RowTerms terms = blocks[block];
    reached[block] = Reached(reach.threshold, [&](size_t i) FTQ_INLINE_LAMBDA {
      const auto product = [&](size_t part) FTQ_INLINE_LAMBDA {
        const auto sum =
            hn::Add(hn::LoadU(kF32, parts[part] + row + i), hn::Set(kF32, q.shift[part]));
        return hn::Mul(hn::Mul(sum, hn::Set(kF32, q.step[part])),
                       hn::LoadU(kF32, terms.scales[part] + i));
      };
      const auto first = product(0);
      auto score = hn::Add(hn::Set(kF32, q.bias), first);
      if (kTwoParts) score = hn::Add(score, product(1));
      if (kOffsets)
        score =
            hn::Add(score, hn::Mul(hn::Set(kF32, q.weight), hn::LoadU(kF32, terms.offsets + i)));
      hn::StoreU(score, kF32, scores + row + i);
      return kSlack ? hn::Add(score, hn::Mul(hn::Set(kF32, reach.slack), hn::Abs(first))) : score;
    });
  }
}

template <bool kTwoParts, bool kSlack>
constexpr decltype(&FinishScores) kByOffsets[] = {Finish<kTwoParts, false, kSlack>,
                                                  Finish<kTwoParts, true, kSlack>};

}  // namespace

void FinishScores(const QueryTerms& query, const float* const* sums, const RowTerms* blocks,
                  size_t count, Reach reach, float* scores, uint64_t* reached) {
  const auto* variants = blocks->scales[1] != nullptr ? kByOffsets<true, false>
                         : reach.slack != 0           ? kByOffsets<false, true>
                                                      : kByOffsets<false, false>;
  variants[blocks->offsets != nullptr ? 1 : 0](query, sums, blocks, count, reach, scores, reached);
}

void FindReached(const float* scores, size_t count, float threshold, uint64_t* reached) {
  for (size_t block = 0; block < count; ++block, scores += kBlockRows)
    reached[block] = Reached(threshold, [&](size_t i) { return hn::LoadU(kF32, scores + i); });
}

void ColumnMaxima(const float* scores, size_t count, size_t columns, float* maxima) {
  for (size_t column = 0; column < columns; column += kLanes) {
    const auto at = [&](size_t i) { return hn::LoadU(kF32, scores + i); };
    Vector<float> best = at(column);
    size_t i = column + columns;
    for (; i + 3 * columns < count; i += 4 * columns) {
      best = hn::Max(best, hn::Max(hn::Max(at(i), at(i + columns)),
                                   hn::Max(at(i + 2 * columns), at(i + 3 * columns))));
    }
    for (; i < count; i += columns) best = hn::Max(best, at(i));
    hn::StoreU(best, kF32, maxima + column);
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
