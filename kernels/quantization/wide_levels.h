// Turns a vector of the numbers of levels into the 16-bit levels themselves.
#pragma once

#include "kernels/quantization/codebook.h"
#include "kernels/simd/look_ups.h"

namespace ftq::kernels::FTQ_TARGET {

template <size_t kBits, Coding kCoding>  // NOLINTNEXTLINE(*-c-style-cast): there is none
inline constexpr size_t kMagnitudes = size_t{1} << (IsTrellis(kCoding) ? kBits : kBits - 1);

#if defined(__AVX2__) && !defined(__AVX512F__)
// Returns the levels of each block's first eight codes in out[0], and of its last eight in out[1].
// A SplitTable takes 10 shuffles at 8 bits, where the low and the high bytes would take 16.
template <size_t kBits, Coding kCoding>
FTQ_INLINE void SplitLevels(Vector<uint8_t> codes, Vector<int16_t>* out) {
  constexpr size_t kCount = kMagnitudes<kBits, kCoding>;
  constexpr size_t kSignBit = __builtin_ctz(kCount);
  static_assert(kSplits<kBits, IsTrellis(kCoding)>.sound);
  const SplitTable& table = kSplits<kBits, IsTrellis(kCoding)>;
  const auto index = hn::And(codes, hn::Set(kU8, kCount - 1));
  // A shuffle gives zero for a negative index.
  const auto from = [&](size_t first) { return hn::Sub(index, hn::Set(kU8, first)); };
  auto coarse = hn::Add(index, LookUpBytes<16>(table.by_tail, from(kCount - 16)));
  auto fine = LookUpBytes<16>(table.fine, index);
  if constexpr (kCount > 16) {
    coarse = hn::Add(coarse, LookUpBytes<16>(table.by_run, NibblesAt<kSignBit - 4>(index)));
    fine = SelectByIndexBits<kCount / 32>(index, [&](size_t i) FTQ_INLINE_LAMBDA {
      return hn::Xor(LookUpBytes<16>(table.fine + 16 * i, index),
                     LookUpBytes<16>(table.fine + kCount / 2 + 16 * i, from(kCount / 2)));
    });
  }
  const auto signs = hn::Or(ToTopOfBytes<kSignBit>(codes), hn::Set(kU8, 1));
  CombineBytes<SplitTable::kStep>(TimesSign(coarse, signs), TimesSign(fine, signs), out);
}

template <size_t kBits, Coding kCoding>
FTQ_INLINE void LookedUpLevels(const Codebook& /*codebook*/, Vector<uint8_t> codes,
                               Vector<int16_t>* out) {
  alignas(16) static constexpr uint8_t kEvenThenOdd[] = {0, 2, 4, 6, 8, 10, 12, 14,
                                                         1, 3, 5, 7, 9, 11, 13, 15};
  SplitLevels<kBits, kCoding>(hn::TableLookupBytes(codes, hn::LoadDup128(kU8, kEvenThenOdd)), out);
}

template <size_t kBits, Coding kCoding>
FTQ_INLINE void LookedUpLevelsInOrder(const Codebook& /*codebook*/, Vector<uint8_t> codes,
                                      Vector<int16_t>* out) {
  SplitLevels<kBits, kCoding>(codes, out);
  DeinterleaveBlocks(out[0], out[1]);
}
#else
template <size_t kBits, Coding kCoding>
FTQ_INLINE void LookedUpLevels(const Codebook& codebook, Vector<uint8_t> codes,
                               Vector<int16_t>* out) {
  LookUpSignedWords<kMagnitudes<kBits, kCoding>>(codes, codebook.magnitudes, codebook.low_bytes,
                                                 codebook.high_bytes, out);
}

template <size_t kBits, Coding kCoding>
FTQ_INLINE void LookedUpLevelsInOrder(const Codebook& codebook, Vector<uint8_t> codes,
                                      Vector<int16_t>* out) {
  LookedUpLevels<kBits, kCoding>(codebook, codes, out);
  InterleaveWords(out);
}
#endif

// Returns the levels of the even codes in out[0], and of the odd ones in out[1].
template <size_t kBits, Coding kCoding>
FTQ_INLINE void WideLevels(const Codebook& codebook, Vector<uint8_t> codes, Vector<int16_t>* out) {
  if constexpr (kCoding == Coding::kUniform) {
    const auto pairs = hn::BitCast(kI16, codes);
    out[0] = hn::Or(hn::ShiftRight<7>(hn::ShiftLeft<8>(pairs)), hn::Set(kI16, 1));
    out[1] = hn::Or(hn::ShiftRight<7>(pairs), hn::Set(kI16, 1));
  } else {
    LookedUpLevels<kBits, kCoding>(codebook, codes, out);
  }
}

// Returns the levels in the codes' own order.
template <size_t kBits, Coding kCoding>
FTQ_INLINE void WideLevelsInOrder(const Codebook& codebook, Vector<uint8_t> codes,
                                  Vector<int16_t>* out) {
  if constexpr (kCoding == Coding::kUniform) {
    const hn::Half<Tag<int8_t>> half;
    const auto bytes = hn::BitCast(Tag<int8_t>(), codes);
    out[0] = hn::PromoteTo(kI16, hn::LowerHalf(half, bytes));
    out[1] = hn::PromoteTo(kI16, hn::UpperHalf(half, bytes));
    FTQ_UNROLL
    for (size_t i = 0; i < 2; ++i) out[i] = hn::Or(hn::Add(out[i], out[i]), hn::Set(kI16, 1));
  } else {
    LookedUpLevelsInOrder<kBits, kCoding>(codebook, codes, out);
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
