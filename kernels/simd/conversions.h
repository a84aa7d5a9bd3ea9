// The conversions between types of lanes that Highway 1.0 lacks or spells slowly.
#pragma once

#include "kernels/simd/vectors.h"

namespace ftq::kernels::FTQ_TARGET {

// Rounds up.
FTQ_INLINE Vector<int32_t> CeilToIntegers(Vector<float> v) {
#if defined(__AVX512F__)
  return {_mm512_cvt_roundps_epi32(v.raw, _MM_FROUND_TO_POS_INF | _MM_FROUND_NO_EXC)};
#elif defined(__AVX2__)
  return {_mm256_cvtps_epi32(hn::Ceil(v).raw)};
#elif defined(__aarch64__)
  return Vector<int32_t>(vcvtpq_s32_f32(v.raw));
#else
  return hn::ConvertTo(kI32, hn::Ceil(v));
#endif
}

// Rounds down a float below 2^22 in size. Highway's ConvertTo would also mend overflows.
FTQ_INLINE Vector<int32_t> FloorToIntegers(Vector<float> v) {
  const auto rounder = hn::Set(kF32, kRounder);
  return hn::Sub(hn::BitCast(kI32, hn::Add(hn::Floor(v), rounder)), hn::BitCast(kI32, rounder));
}

// Rounds toward zero. Highway's ConvertTo also mends overflows, at thrice the cost.
FTQ_INLINE Vector<int32_t> TruncateToIntegers(Vector<float> v) {
#ifdef __AVX512F__
  return {_mm512_cvttps_epi32(v.raw)};
#else
  return hn::ConvertTo(kI32, v);
#endif
}

// Sets `value` in the bytes whose bit is set, taking one bit of `bits` for each lane.
template <class D>
FTQ_INLINE hn::Vec<D> BytesFromBits(D d, const uint8_t* bits, uint8_t value) {
#ifdef __AVX512F__
  const auto v = hn::Set(d, value);
  if constexpr (kLanesOf<D> == 64) {
    return {_mm512_maskz_mov_epi8(LoadAt<__mmask64>(bits), v.raw)};
  } else {
    return {_mm256_maskz_mov_epi8(LoadAt<__mmask32>(bits), v.raw)};
  }
#else
  uint8_t word[8] = {};  // LoadMaskBits may read eight bytes.
  std::memcpy(word, bits, kLanesOf<D> / 8);
  return hn::IfThenElseZero(hn::LoadMaskBits(d, word), hn::Set(d, value));
#endif
}

// A granule of 32-bit lanes below 256, as bytes.
FTQ_INLINE void StoreAsBytes(const Vector<int32_t>* v, uint8_t* out) {
#if defined(__AVX512F__)
  FTQ_UNROLL
  for (size_t i = 0; i < 2; ++i)
    StoreTo(hn::Vec128<uint8_t>{_mm512_cvtepi32_epi8(v[i].raw)}, out, 16 * i);
#elif defined(__AVX2__)
  const __m256i bytes = _mm256_packus_epi16(_mm256_packus_epi32(v[0].raw, v[1].raw),
                                            _mm256_packus_epi32(v[2].raw, v[3].raw));
  const __m256i order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
  StoreTo(Vector<uint8_t>{_mm256_permutevar8x32_epi32(bytes, order)}, out);
#else
  const auto words = [&](size_t i) {
    return hn::BitCast(kU8,
                       hn::ConcatEven(kU16, hn::BitCast(kU16, v[i + 1]), hn::BitCast(kU16, v[i])));
  };
  StoreTo(hn::ConcatEven(kU8, words(2), words(0)), out);
  StoreTo(hn::ConcatEven(kU8, words(6), words(4)), out, 16);
#endif
}

// Four vectors of floats as one of bytes, each rounded down and held within -128 to 127.
FTQ_INLINE Vector<int8_t> FloorToBytes(const Vector<float>* v) {
#if defined(__AVX512F__)
  const auto floor = [&](size_t i) {
    return _mm512_cvt_roundps_epi32(v[i].raw, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
  };
  const __m512i bytes = _mm512_packs_epi16(_mm512_packs_epi32(floor(0), floor(1)),
                                           _mm512_packs_epi32(floor(2), floor(3)));
  return {_mm512_permutexvar_epi32(
      _mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15), bytes)};
#elif defined(__AVX2__)
  const auto floor = [&](size_t i) { return _mm256_cvtps_epi32(hn::Floor(v[i]).raw); };
  const __m256i bytes = _mm256_packs_epi16(_mm256_packs_epi32(floor(0), floor(1)),
                                           _mm256_packs_epi32(floor(2), floor(3)));
  return {_mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7))};
#elif defined(__aarch64__)
  const auto words = [&](size_t i) {
    return vqmovn_high_s32(vqmovn_s32(vcvtmq_s32_f32(v[i].raw)), vcvtmq_s32_f32(v[i + 1].raw));
  };
  return Vector<int8_t>(vqmovn_high_s16(vqmovn_s16(words(0)), words(2)));
#else
  const auto words = [&](size_t i) {
    return hn::ReorderDemote2To(kI16, FloorToIntegers(v[i]), FloorToIntegers(v[i + 1]));
  };
  const hn::Half<Tag<int8_t>> half;
  return hn::Combine(Tag<int8_t>(), hn::DemoteTo(half, words(2)), hn::DemoteTo(half, words(0)));
#endif
}

// a × b + c, rounded once on every ISA. Without the instruction it adds in doubles, and makes an
// inexact sum odd, so that rounding it again to a float cannot go the wrong way.
FTQ_INLINE Vector<float> FusedMulAdd(Vector<float> a, Vector<float> b, Vector<float> c) {
  if constexpr (kFusesProducts) return hn::MulAdd(a, b, c);
  const Tag<double> d;
  const hn::Half<Tag<float>> half;
  const auto fuse = [&](const auto& part) FTQ_INLINE_LAMBDA {
    const auto product = hn::Mul(hn::PromoteTo(d, part(a)), hn::PromoteTo(d, part(b)));
    const auto term = hn::PromoteTo(d, part(c));
    const auto sum = hn::Add(product, term);
    const auto taken = hn::Sub(sum, product);
    const auto lost = hn::Add(hn::Sub(product, hn::Sub(sum, taken)), hn::Sub(term, taken));
    const auto too_large = hn::ShiftRight<63>(hn::BitCast(kU64, hn::Xor(sum, lost)));
    const auto odd = hn::Or(hn::Sub(hn::BitCast(kU64, sum), too_large), hn::Set(kU64, 1));
    return hn::DemoteTo(
        half, hn::IfThenElse(hn::Gt(hn::Abs(lost), hn::Zero(d)), hn::BitCast(d, odd), sum));
  };
  return hn::Combine(kF32, fuse([&](auto v) { return hn::UpperHalf(half, v); }),
                     fuse([&](auto v) { return hn::LowerHalf(half, v); }));
}

// Half-precision floats to single, keeping infinities and NaNs.
FTQ_INLINE Vector<float> WidenHalves(const uint8_t* halves) {
#if defined(__AVX512F__)
  return {_mm512_cvtph_ps(LoadFrom(hn::Half<Tag<uint8_t>>(), halves).raw)};
#elif defined(__AVX2__)
  return {_mm256_cvtph_ps(LoadFrom(hn::Half<Tag<uint8_t>>(), halves).raw)};
#elif defined(__aarch64__)
  return Vector<float>(vcvt_f32_f16(vreinterpret_f16_u8(vld1_u8(halves))));
#else
  // Highway's own conversion makes those finite. A subnormal half is an integer times 2^-24.
  const auto bits = hn::PromoteTo(kI32, LoadFrom(hn::Half<Tag<uint16_t>>(), halves));
  const auto size = hn::And(bits, hn::Set(kI32, 0x7FFF));
  const auto bias =
      hn::IfThenElse(hn::Gt(size, hn::Set(kI32, 0x7BFF)), hn::Set(kI32, (255 - 31) << 23),
                     hn::Set(kI32, (127 - 15) << 23));
  const auto small = hn::Mul(hn::ConvertTo(kF32, size), hn::Set(kF32, 0x1p-24F));
  const auto wide = hn::IfThenElse(hn::Lt(size, hn::Set(kI32, 0x400)), hn::BitCast(kI32, small),
                                   hn::Add(hn::ShiftLeft<13>(size), bias));
  return hn::BitCast(kF32, hn::Or(wide, hn::ShiftLeft<16>(hn::Xor(bits, size))));
#endif
}

}  // namespace ftq::kernels::FTQ_TARGET
