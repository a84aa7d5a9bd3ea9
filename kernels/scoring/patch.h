// A patch is the unit in which levels are scored: one slab of the rows whose sums fill a vector.
#pragma once

#include "kernels/scoring/row_groups.h"
#include "kernels/simd/products.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels {
FTQ_FROM_BASE(LevelDots)
}  // namespace ftq::kernels

namespace ftq::kernels::FTQ_TARGET {

inline constexpr size_t kGroups = kLanes / kGroupRows;

struct Patch {
  const Codebook& codebook;
  const CodeRows& in;
  size_t rows;  // in all
  size_t length;
  size_t row = 0;
  size_t first = 0;

  [[nodiscard]] FTQ_INLINE size_t End() const { return HWY_MIN(length, first + kSlab); }
  [[nodiscard]] FTQ_INLINE size_t Groups() const {
    return HWY_MIN(kGroups, DivideUp(rows - row, kGroupRows));
  }

  // The coordinates that unpacking writes, with any that pad a last piece.
  [[nodiscard]] FTQ_INLINE size_t Unpacked() const {
    const size_t span = in.ArePlanes() ? kPieceBits : kGranule;
    return (End() - first + span - 1) & -span;
  }

  // Moves to the next patch, if there is one.
  FTQ_INLINE bool Advance() {
    first += kSlab;
    if (first < length) return true;
    first = 0;
    row += kLanes;
    return row < rows;
  }

  // Hands one group's levels to `take`, and prefetches the group a patch further on.
  template <size_t kBits, Coding kCoding, bool kPlanes, class Take>
  FTQ_INLINE void Unpack(size_t group, const Take& take) const {
    const size_t at = row + group * kGroupRows;
    const RowGroup codes(in.codes, at, rows);
    const bool picked = in.codes.picks != nullptr;
    const RowGroup later =
        picked ? RowGroup(in.codes, at + kLanes, HWY_MAX(rows, in.listed)) : codes;
    const size_t distance = picked ? 0 : kLanes * in.codes.rows.stride;
    const auto fetch = [&](size_t byte) FTQ_INLINE_LAMBDA { later.Prefetch(distance + byte); };
    LevelMaker<kBits, kCoding, Take> out = {codebook, take};
    if constexpr (kPlanes) {
      UnpackPlanes(codes, {in.signs, at, rows}, first, End(), length, out, fetch);
    } else {
      UnpackPacked(codes, first, End(), out, fetch);
    }
    if (picked && End() == length) fetch(length / 8 * (kPlanes ? kBits - 1 : kBits) - 1);
  }

  // Each block of sums[i] holds one row's sum, spread over four lanes. Stores the totals in row
  // order, or after the first slab adds them.
  FTQ_INLINE void StoreTotals(const Vector<int32_t>* sums, float* out) const {
    Store(SumEach<4>(sums), out);
  }

  // The same where lane i of each block holds the total of a row of group i.
  FTQ_INLINE void Store(Vector<int32_t> sums, float* out) const {
    auto totals = hn::ConvertTo(kF32, sums);
    if constexpr (kGroupRows > 1) {
      alignas(kCacheLine) static constexpr int32_t kOfTwo[] = {0, 4, 1, 5, 2, 6, 3, 7};
      alignas(kCacheLine) static constexpr int32_t kOfFour[] = {0, 4, 8,  12, 1, 5, 9,  13,
                                                                2, 6, 10, 14, 3, 7, 11, 15};
      totals = hn::TableLookupLanes(totals,
                                    hn::SetTableIndices(kF32, kGroupRows == 2 ? kOfTwo : kOfFour));
    }
    hn::StoreU(first != 0 ? hn::Add(hn::LoadU(kF32, out + row), totals) : totals, kF32, out + row);
  }
};

// The groups' vectors take turns in `levels`.
template <size_t kBits, Coding kCoding, bool kPlanes>
static void UnpackPatch(const Patch& patch, uint8_t* HWY_RESTRICT levels) {
  for (size_t group = 0, groups = patch.Groups(); group < groups; ++group, levels += kVectorBytes) {
    patch.Unpack<kBits, kCoding, kPlanes>(
        group, [&](size_t byte, auto v) FTQ_INLINE_LAMBDA { StoreTo(v, levels + byte * kLanes); });
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
