// Unpacks one row of packed codes with whole vectors, a step at a time.
#pragma once

#include "kernels/scoring/row_groups.h"
#include "kernels/single/single.h"

namespace ftq::kernels::FTQ_TARGET {

// A step gives a vector of levels for each field of a FieldQuery. At one bit it gives vectors of
// signs instead: one, or for a trellis the upper and the lower bits of the subsets.
template <size_t kBits, Coding kCoding>
class CodeReader {
 public:
  static constexpr bool kNarrow = kBits <= kNarrowBits;
  static constexpr size_t kFields = FieldsFor(kBits, IsTrellis(kCoding));
  static constexpr size_t kVectors = kBits > 1 ? kFields : IsTrellis(kCoding) ? 2 : 1;
  static constexpr size_t kStep = kFields * kVectorBytes / kLevelBytes<kBits>;  // in coordinates
  using Levels = Vector<std::conditional_t<kNarrow, uint8_t, int16_t>>;

  // `table` is the codebook's signed or biased bytes, which narrow levels then are.
  FTQ_INLINE CodeReader(const Codebook& codebook, const uint8_t* table, const uint8_t* code)
      : codebook_(codebook), tables_(table), code_(code) {}

  // Reads the step of this number. Of a short one it reads only `count` coordinates, and
  // the other levels are then anything.
  template <bool kShort>
  FTQ_INLINE void Read(size_t step, size_t count, Levels* out) {
    const Vector<uint8_t> codes = Load<kShort>(step, count);
    if constexpr (kBits == 1) {
      out[0] = codes;
      if constexpr (IsTrellis(kCoding)) {
        const Tag<double> d;
        const auto before = LanesBefore(hn::BitCast(d, codes), hn::BitCast(d, history_.bits));
        SubsetPlanes(codes, hn::BitCast(kU8, before), out[1], out[0]);
        history_.bits = codes;
      }
    } else if constexpr (!kNarrow) {
      WideLevels<kBits, kCoding>(
          codebook_,
          IsTrellis(kCoding) ? CodesToNumbers<kBits, RowInVector>(codes, history_) : codes, out);
    } else if constexpr (IsTrellis(kCoding)) {
      PairsToLevels<kBits, RowInVector>(tables_, codes, history_, out);
    } else {
      ForEachConstant<kFields>([&](auto field) FTQ_INLINE_LAMBDA {
        out[field] = LookUpNibbles(tables_.even, NibblesAt<field * kBits>(codes));
      });
    }
  }

 private:
  // Each byte gets one code of every field, or one wide code.
  template <bool kShort>
  [[nodiscard]] FTQ_INLINE Vector<uint8_t> Load(size_t step, size_t count) const {
    const uint8_t* at = code_ + step * (kStep / 8 * kBits);
    if constexpr (kBits == 3) {
      return hn::BitCast(kU8, PairUpTriples(LoadBlocks([&](size_t i) {
                           return at + 12 * (kShort ? HWY_MIN(i, count / kGranule - 1) : i);
                         })));
    } else if constexpr (kBits == 2 && IsTrellis(kCoding)) {
      const hn::Half<Tag<uint8_t>> half;
      const auto v = hn::PromoteTo(
          kU16, kShort ? hn::LowerHalf(half, LoadFirstBytes(at, count / 4)) : hn::LoadU(half, at));
      return hn::BitCast(kU8, hn::Or(hn::ShiftLeft<4>(v), v));
    } else if constexpr (8 % kBits == 0) {
      return kShort ? LoadFirstBytes(at, count / 8 * kBits) : hn::LoadU(kU8, at);
    } else if constexpr (kShort && kStep > kGranule) {
      return ToFullWidth(LoadCodes<kBits>(hn::Half<Tag<uint8_t>>(), at, 0));
    } else {
      const size_t first = step * kStep;
      return LoadCodes<kBits>(kU8, code_ + first / kGranule * 4 * kBits, first % kGranule);
    }
  }

  const Codebook& codebook_;
  SubsetTables tables_;
  const uint8_t* code_;
  PathHistory history_;
};

// Calls visit(whether the step is short, its number, its count) for coordinates [first, end).
template <size_t kStep, class Visit>
FTQ_INLINE void ForEachStep(size_t first, size_t end, const Visit& visit) {
  for (size_t step = first / kStep; step < end / kStep; ++step)
    visit(std::false_type(), step, kStep);
  if constexpr (kStep > kGranule) {
    if (end % kStep != 0) visit(std::true_type(), end / kStep, end % kStep);
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
