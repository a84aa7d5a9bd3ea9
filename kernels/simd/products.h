// Sums of products of integers, which Highway 1.0 lacks.
#pragma once

#include "kernels/simd/isa_ops.h"

namespace ftq::kernels::FTQ_TARGET {

#ifdef __AVX2__
// Given the intrinsic, GCC adds into the term and copies the result back.
FTQ_INLINE Vector<int32_t> AddInPlace(Vector<int32_t> sum, Vector<int32_t> term) {
  asm("vpaddd %1, %0, %0" : "+v"(sum.raw) : "v"(term.raw));
  return sum;
}
#endif

// Adds the products of bytes to the lanes of `sum`, in any grouping. `levels` must be below 128:
// two products then fit the 16 bits at which maddubs saturates, and NEON may read them as signed.
FTQ_INLINE Vector<int32_t> AddProducts(Vector<int32_t> sum, Vector<uint8_t> levels,
                                       Vector<int8_t> query) {
#if defined(__AVX512VNNI__)
  return {_mm512_dpbusd_epi32(sum.raw, levels.raw, query.raw)};
#elif defined(__AVX512F__)
  const __m512i pairs = _mm512_maddubs_epi16(levels.raw, query.raw);
  return AddInPlace(sum, {_mm512_madd_epi16(pairs, _mm512_set1_epi16(1))});
#elif defined(__AVX2__)
  const __m256i pairs = _mm256_maddubs_epi16(levels.raw, query.raw);
  return AddInPlace(sum, {_mm256_madd_epi16(pairs, _mm256_set1_epi16(1))});
#elif defined(__ARM_FEATURE_DOTPROD)
  return Vector<int32_t>(vdotq_s32(sum.raw, vreinterpretq_s8_u8(levels.raw), query.raw));
#else
  const int8x16_t z = vreinterpretq_s8_u8(levels.raw);
  const int16x8_t low = vmull_s8(vget_low_s8(z), vget_low_s8(query.raw));
  return Vector<int32_t>(vpadalq_s16(sum.raw, vmlal_high_s8(low, z, query.raw)));
#endif
}

// The same for two vectors whose bytes are both signed, from -127 to 127.
FTQ_INLINE Vector<int32_t> AddSignedProducts(Vector<int32_t> sum, Vector<uint8_t> a,
                                             Vector<uint8_t> b) {
#if defined(__AVX512F__)
  const __m512i turned =
      _mm512_mask_sub_epi8(b.raw, _mm512_movepi8_mask(a.raw), _mm512_setzero_si512(), b.raw);
  return AddProducts(sum, Vector<uint8_t>{_mm512_abs_epi8(a.raw)}, Vector<int8_t>{turned});
#elif defined(__AVX2__)
  return AddProducts(sum, Vector<uint8_t>{_mm256_abs_epi8(a.raw)},
                     Vector<int8_t>{_mm256_sign_epi8(b.raw, a.raw)});
#else
  return AddProducts(sum, a, hn::BitCast(Tag<int8_t>(), b));
#endif
}

// A sum of up to 16 vectors of products of signed bytes with bytes up to 8. Where bytes cannot be
// multiplied straight into 32 bits, it stays in 16.
class SmallProducts {
#if defined(__AVX2__) && !defined(__AVX512VNNI__)
  static constexpr Tag<int16_t> kTag = {};
#else
  static constexpr Tag<int32_t> kTag = {};
#endif

 public:
  FTQ_INLINE void Clear() { sum_ = hn::Zero(kTag); }

  FTQ_INLINE void Add(Vector<uint8_t> small, Vector<int8_t> query) {
#if defined(__AVX512VNNI__) || !defined(__AVX2__)
    sum_ = AddProducts(sum_, small, query);
#elif defined(__AVX512F__)
    sum_.raw = _mm512_add_epi16(sum_.raw, _mm512_maddubs_epi16(small.raw, query.raw));
#else
    sum_.raw = _mm256_add_epi16(sum_.raw, _mm256_maddubs_epi16(small.raw, query.raw));
#endif
    KeepInRegister(sum_);
  }

  // Returns the lanes of Σ sums[i] / 2^i over four sums, each of which must divide exactly.
  FTQ_INLINE static Vector<int32_t> JoinPowers(const SmallProducts* sums) {
    const auto all =
        hn::Add(hn::Add(sums[0].sum_, hn::ShiftRight<1>(sums[1].sum_)),
                hn::Add(hn::ShiftRight<2>(sums[2].sum_), hn::ShiftRight<3>(sums[3].sum_)));
#if defined(__AVX512VNNI__) || !defined(__AVX2__)
    return all;
#elif defined(__AVX512F__)
    return {_mm512_madd_epi16(all.raw, _mm512_set1_epi16(1))};
#else
    return {_mm256_madd_epi16(all.raw, _mm256_set1_epi16(1))};
#endif
  }

 private:
  decltype(hn::Zero(kTag)) sum_;
};

// Adds to each lane of `sum`, wrapping, the products of the two words that lie in it.
FTQ_INLINE Vector<int32_t> AddProducts(Vector<int32_t> sum, Vector<int16_t> levels,
                                       Vector<int16_t> query) {
#if defined(__AVX512VNNI__)
  return {_mm512_dpwssd_epi32(sum.raw, levels.raw, query.raw)};
#elif defined(__AVX512F__)
  return AddInPlace(sum, {_mm512_madd_epi16(levels.raw, query.raw)});
#elif defined(__AVX2__)
  return AddInPlace(sum, {_mm256_madd_epi16(levels.raw, query.raw)});
#else
  const int32x4_t low = vmull_s16(vget_low_s16(levels.raw), vget_low_s16(query.raw));
  return Vector<int32_t>(
      vaddq_s32(sum.raw, vpaddq_s32(low, vmull_high_s16(levels.raw, query.raw))));
#endif
}

// Either of those, with each lane taking just the products that lie in it. Only NEON's bytes,
// without the dot product, need another instruction for that.
template <class Levels, class Query>
FTQ_INLINE Vector<int32_t> AddProductsByLane(Vector<int32_t> sum, Levels levels, Query query) {
#if defined(__aarch64__) && !defined(__ARM_FEATURE_DOTPROD)
  if constexpr (sizeof(hn::TFromV<Levels>) == 1) {
    const int8x16_t z = vreinterpretq_s8_u8(levels.raw);
    const int16x8_t low = vmull_s8(vget_low_s8(z), vget_low_s8(query.raw));
    return Vector<int32_t>(vpadalq_s16(sum.raw, vpaddq_s16(low, vmull_high_s8(z, query.raw))));
  }
#endif
  return AddProducts(sum, levels, query);
}

// The inner product of signed bytes with `chunks` × 32 bytes of 2-bit codes. Bits 2f and 2f + 1 of
// a chunk's byte j go with byte 32f + j of its part of the query.
template <class Count>
FTQ_INLINE int32_t TwoBitDot(const uint8_t* codes, const int8_t* query, Count chunks) {
#ifdef __AVX2__
  const auto load = [](const void* at) {
    return _mm256_loadu_si256(static_cast<const __m256i*>(at));
  };
  constexpr size_t kMostInWords = 5;  // chunks, after which four times the products could overflow
  __m256i sum = _mm256_setzero_si256();
  for (size_t first = 0; first < chunks; first += kMostInWords) {
    __m256i ones = _mm256_setzero_si256();
    __m256i fours = ones;
    const size_t end = HWY_MIN(size_t{chunks}, first + kMostInWords);
    FTQ_UNROLL_BY_4
    for (size_t i = first; i < end; ++i) {
      const __m256i low = load(codes + 32 * i);
      const __m256i high = _mm256_srli_epi16(low, 4);
      const auto product = [&](__m256i v, char mask, size_t field) {
        return _mm256_maddubs_epi16(_mm256_and_si256(v, _mm256_set1_epi8(mask)),
                                    load(query + 128 * i + 32 * field));
      };
      ones = _mm256_add_epi16(ones, _mm256_add_epi16(product(low, 3, 0), product(high, 3, 2)));
      fours = _mm256_add_epi16(fours, _mm256_add_epi16(product(low, 12, 1), product(high, 12, 3)));
    }
    const __m256i words = _mm256_add_epi16(ones, _mm256_srai_epi16(fours, 2));
    sum = _mm256_add_epi32(sum, _mm256_madd_epi16(words, _mm256_set1_epi16(1)));
  }
  const hn::Vec128<int32_t> half = {
      _mm_add_epi32(_mm256_castsi256_si128(sum), _mm256_extracti128_si256(sum, 1))};
  return hn::GetLane(hn::SumOfLanes(hn::Full128<int32_t>(), half));
#else
  auto sum = hn::Zero(kI32);
  for (size_t at = 0; at < 32 * chunks; at += kVectorBytes) {
    auto bytes = hn::LoadU(kU8, codes + at);
    FTQ_UNROLL
    for (size_t field = 0; field < 4; ++field, bytes = hn::ShiftRight<2>(bytes)) {
      sum = AddProducts(sum, hn::And(bytes, hn::Set(kU8, 3)),
                        hn::LoadU(Tag<int8_t>(), query + at / 32 * 128 + 32 * field + at % 32));
    }
  }
  return hn::GetLane(hn::SumOfLanes(kI32, sum));
#endif
}

// Products of words for a long sum whose lanes are needed only at its end. NEON cannot add
// neighbouring products as it makes them, so it keeps them apart until then, in twice the
// registers.
class WordProducts {
 public:
#ifdef __aarch64__
  static constexpr size_t kVectors = 2;

  FTQ_INLINE void Clear() { low_ = high_ = hn::Zero(kI32); }
  FTQ_INLINE void Add(Vector<int16_t> levels, Vector<int16_t> factors) {
    low_.raw = vmlal_s16(low_.raw, vget_low_s16(levels.raw), vget_low_s16(factors.raw));
    high_.raw = vmlal_high_s16(high_.raw, levels.raw, factors.raw);
  }
  [[nodiscard]] FTQ_INLINE Vector<int32_t> Sums() const {
    return Vector<int32_t>(vpaddq_s32(low_.raw, high_.raw));
  }

 private:
  Vector<int32_t> high_;
#else
  static constexpr size_t kVectors = 1;

  FTQ_INLINE void Clear() { low_ = hn::Zero(kI32); }
  FTQ_INLINE void Add(Vector<int16_t> levels, Vector<int16_t> factors) {
    low_ = AddProducts(low_, levels, factors);
    KeepInRegister(low_);
  }
  [[nodiscard]] FTQ_INLINE Vector<int32_t> Sums() const { return low_; }

 private:
#endif
  Vector<int32_t> low_;
};

}  // namespace ftq::kernels::FTQ_TARGET
