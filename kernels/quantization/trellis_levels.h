// Turns trellis codes into levels, for each of the forms in which kernels hold codes. trellis.h has
// the rule: a subset's upper bit is the exclusive or of path bits 0, 1 and 3, counted backwards,
// and its lower bit is path bit 2.
#pragma once

#include "kernels/quantization/codebook.h"
#include "kernels/simd/look_ups.h"

namespace ftq::kernels::FTQ_TARGET {

template <Coding kCoding>
using CodingConstant = std::integral_constant<Coding, kCoding>;

// Calls body(Constant<bits>, CodingConstant), for widths from kLow to kHigh.
template <size_t kLow, size_t kHigh, class Body>
FTQ_INLINE void WithCodec(const Codebook& codebook, const Body& body) {
  if constexpr (kHigh == kMaxBits) {
    if (codebook.uniform && codebook.bits == kMaxBits)
      return body(Constant<kMaxBits>(), CodingConstant<Coding::kUniform>());
  }
  if (codebook.trellis) {
    WithConstant<kLow, HWY_MIN(kHigh, kMaxTrellisBits)>(
        codebook.bits, [&](auto bits) { body(bits, CodingConstant<Coding::kTrellis>()); });
  } else {
    WithConstant<kLow, kHigh>(codebook.bits,
                              [&](auto bits) { body(bits, CodingConstant<Coding::kNearest>()); });
  }
}

// How the bytes of one row follow each other. Each of these moves `now` on by kBytes bytes of that
// row, and fills the gap from `before`, the vector that came just before it.
struct RowInBlock {
  template <int kBytes>
  FTQ_INLINE static Vector<uint8_t> Delay(Vector<uint8_t> now, Vector<uint8_t> before) {
    return hn::CombineShiftRightBytes<16 - kBytes>(kU8, now, before);
  }
};

struct RowInVector {
  template <int kBytes>
  FTQ_INLINE static Vector<uint8_t> Delay(Vector<uint8_t> now, Vector<uint8_t> before) {
    return RowInBlock::Delay<kBytes>(now, BlocksBefore(now, before));
  }
};

// Two rows take turns with their 16-bit words.
struct RowsByWords {
  template <int kBytes>
  FTQ_INLINE static Vector<uint8_t> Delay(Vector<uint8_t> now, Vector<uint8_t> before) {
    static_assert(kBytes == 1);
    const auto earlier = hn::BitCast(kU16, RowInVector::Delay<4>(now, before));
    return hn::BitCast(
        kU8, hn::Or(hn::ShiftLeft<8>(hn::BitCast(kU16, now)), hn::ShiftRight<8>(earlier)));
  }
};

// What the codes so far mean for the next ones. A row starts with zeros.
struct PathHistory {
  Vector<uint8_t> bits = hn::Zero(kU8);
  Vector<uint8_t> parities = hn::Zero(kU8);  // of each path bit and the second before it
};

// A narrow codebook's bytes, for the subsets whose lower bit is 0 and for the others.
struct SubsetTables {
  FTQ_INLINE explicit SubsetTables(const uint8_t* bytes)
      : even(hn::LoadDup128(kU8, bytes)), odd(hn::LoadDup128(kU8, bytes + 16)) {}

  // Each nibble is a code with the subset's upper bit in place of the path bit. The subset's lower
  // bit is bit kBit of `lower`.
  template <size_t kBit>
  [[nodiscard]] FTQ_INLINE Vector<uint8_t> LookUp(Vector<uint8_t> nibbles,
                                                  Vector<uint8_t> lower) const {
    return SelectByBit<kBit>(lower, LookUpNibbles(odd, nibbles), LookUpNibbles(even, nibbles));
  }

  Vector<uint8_t> even;
  Vector<uint8_t> odd;
};

// Each byte holds two neighbouring narrow codes. out[0] gets the levels of the earlier ones.
template <size_t kBits, class Layout>
FTQ_INLINE void PairsToLevels(const SubsetTables& tables, Vector<uint8_t> pairs,
                              PathHistory& history, Vector<uint8_t>* out) {
  const auto lowered = [](Vector<uint8_t> v) {
    return hn::BitCast(kU8, hn::ShiftRight<kBits>(hn::BitCast(kU16, v)));
  };
  const auto bits = hn::And(pairs, hn::Set(kU8, 1 + (1 << kBits)));
  const auto lower = Layout::template Delay<1>(bits, history.bits);
  const auto parities = hn::Xor(bits, lower);
  const auto earlier = Layout::template Delay<1>(parities, history.parities);
  history = {bits, parities};
  out[0] = tables.LookUp<0>(NibblesAt<0>(hn::Xor(pairs, lowered(earlier))), lower);
  out[1] = tables.LookUp<kBits>(NibblesAt<0>(hn::Xor(lowered(pairs), parities)), lower);
}

// Each byte holds one code. This puts the subset's upper bit in place of the path bit, and sets
// `lower` to the subset's lower bit.
template <class Layout>
FTQ_INLINE Vector<uint8_t> FindSubsets(Vector<uint8_t> codes, PathHistory& history,
                                       Vector<uint8_t>& lower) {
  const auto bits = hn::And(codes, hn::Set(kU8, 1));
  lower = Layout::template Delay<2>(bits, history.bits);
  const auto parities = hn::Xor(bits, lower);
  const auto earlier = Layout::template Delay<1>(parities, history.parities);
  history = {bits, parities};
  return hn::Xor(codes, earlier);
}

// The same for wide codes, which become the numbers of their levels.
template <size_t kBits, class Layout>
FTQ_INLINE Vector<uint8_t> CodesToNumbers(Vector<uint8_t> codes, PathHistory& history) {
  Vector<uint8_t> lower;
  const auto upper = FindSubsets<Layout>(codes, history, lower);
  const auto mirror = hn::And(
      hn::VecFromMask(kU8, hn::TestBit(codes, hn::Set(kU8, 1 << (kBits - 1)))), hn::Set(kU8, 3));
  return hn::Xor(hn::Or(hn::Add(upper, upper), lower), mirror);
}

// The subsets' bits as two planes, from a plane of path bits. Each 64-bit lane of `before` has the
// bits that come before that lane of `path`.
FTQ_INLINE void SubsetPlanes(Vector<uint8_t> path, Vector<uint8_t> before, Vector<uint8_t>& lower,
                             Vector<uint8_t>& upper) {
  const auto now = hn::BitCast(kU64, path);
  const auto old = hn::BitCast(kU64, before);
  const auto second = hn::Or(hn::ShiftLeft<2>(now), hn::ShiftRight<62>(old));
  const auto carried = hn::ShiftRight<63>(hn::Xor(old, hn::ShiftLeft<2>(old)));
  lower = hn::BitCast(kU8, second);
  upper = hn::BitCast(kU8, hn::Xor(now, hn::Or(hn::ShiftLeft<1>(hn::Xor(now, second)), carried)));
}

}  // namespace ftq::kernels::FTQ_TARGET
