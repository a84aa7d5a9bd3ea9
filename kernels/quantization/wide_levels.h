// Looks up the 16-bit levels of a vector of their numbers, which are the codes of the nearest
// codec.
#pragma once

#include "kernels/quantization/codebook.h"
#include "kernels/simd/look_ups.h"

namespace ftq::kernels::FTQ_TARGET {

template <size_t kBits, bool kTrellis>
inline constexpr size_t kMagnitudes = size_t{1} << (kTrellis ? kBits : kBits - 1);

#if defined(__AVX2__) && !defined(__AVX512F__)
// Returns the levels of each block's first eight codes in out[0], and of its last eight in out[1].
// A SplitTable takes 10 shuffles at 8 bits, where the low and the high bytes would take 16.
template <size_t kBits, bool kTrellis>
FTQ_INLINE void SplitLevels(Vector<uint8_t> codes, Vector<int16_t>* out) {
  constexpr size_t kCount = kMagnitudes<kBits, kTrellis>;
  constexpr size_t kSignBit = __builtin_ctz(kCount);
  static_assert(kSplits<kBits, kTrellis>.sound);
  const SplitTable& table = kSplits<kBits, kTrellis>;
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

template <size_t kBits, bool kTrellis>
FTQ_INLINE void WideLevels(const Codebook& /*codebook*/, Vector<uint8_t> codes,
                           Vector<int16_t>* out) {
  alignas(16) static constexpr uint8_t kEvenThenOdd[] = {0, 2, 4, 6, 8, 10, 12, 14,
                                                         1, 3, 5, 7, 9, 11, 13, 15};
  SplitLevels<kBits, kTrellis>(hn::TableLookupBytes(codes, hn::LoadDup128(kU8, kEvenThenOdd)), out);
}

template <size_t kBits, bool kTrellis>
FTQ_INLINE void WideLevelsInOrder(const Codebook& /*codebook*/, Vector<uint8_t> codes,
                                  Vector<int16_t>* out) {
  SplitLevels<kBits, kTrellis>(codes, out);
  DeinterleaveBlocks(out[0], out[1]);
}
#else
// Returns the levels of the even codes in out[0], and of the odd ones in out[1].
template <size_t kBits, bool kTrellis>
FTQ_INLINE void WideLevels(const Codebook& codebook, Vector<uint8_t> codes, Vector<int16_t>* out) {
  LookUpSignedWords<kMagnitudes<kBits, kTrellis> >(codes, codebook.magnitudes, codebook.low_bytes,
                                                   codebook.high_bytes, out);
}

// Returns them in the codes' own order.
template <size_t kBits, bool kTrellis>
FTQ_INLINE void WideLevelsInOrder(const Codebook& codebook, Vector<uint8_t> codes,
                                  Vector<int16_t>* out) {
  WideLevels<kBits, kTrellis>(codebook, codes, out);
  InterleaveWords(out);
}
#endif

}  // namespace ftq::kernels::FTQ_TARGET
