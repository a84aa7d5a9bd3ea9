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
#else
  return Vector<int32_t>(vcvtpq_s32_f32(v.raw));
#endif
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
#else
  const auto words = [&](size_t i) {
    return vqmovn_high_s32(vqmovn_s32(vcvtmq_s32_f32(v[i].raw)), vcvtmq_s32_f32(v[i + 1].raw));
  };
  return Vector<int8_t>(vqmovn_high_s16(vqmovn_s16(words(0)), words(2)));
#endif
}

// Half-precision floats to single, keeping infinities and NaNs.
FTQ_INLINE Vector<float> WidenHalves(const uint8_t* halves) {
#if defined(__AVX512F__)
  return {_mm512_cvtph_ps(LoadFrom(hn::Half<Tag<uint8_t>>(), halves).raw)};
#elif defined(__AVX2__)
  return {_mm256_cvtph_ps(LoadFrom(hn::Half<Tag<uint8_t>>(), halves).raw)};
#else
  return Vector<float>(vcvt_f32_f16(vreinterpret_f16_u8(vld1_u8(halves))));
#endif
}

}  // namespace ftq::kernels::FTQ_TARGET
