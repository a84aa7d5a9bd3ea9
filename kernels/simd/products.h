// Sums of products of integers, which Highway 1.0 lacks.
#pragma once

#include "kernels/simd/isa_ops.h"

namespace ftq::kernels::FTQ_TARGET {

// Given an addition, GCC for x86 adds into the term and copies the result back.
FTQ_INLINE Vector<int32_t> AddInPlace(Vector<int32_t> sum, Vector<int32_t> term) {
#ifdef __AVX2__
  asm("vpaddd %1, %0, %0" : "+v"(sum.raw) : "v"(term.raw));
  return sum;
#else
  return hn::Add(sum, term);
#endif
}

// Each lane gets the sum of the products of the two words that lie in it.
FTQ_INLINE Vector<int32_t> MultiplyPairs(Vector<int16_t> a, Vector<int16_t> b) {
  auto second = hn::Zero(kI32);
  const auto first = hn::ReorderWidenMulAccumulate(kI32, a, b, hn::Zero(kI32), second);
  return hn::RearrangeToOddPlusEven(first, second);
}

// The same for the two bytes of each word. `levels` must be below 128: two products then fit the 16
// bits at which maddubs saturates, and NEON may read them as signed.
FTQ_INLINE Vector<int16_t> MultiplyPairs(Vector<uint8_t> levels, Vector<int8_t> query) {
#if defined(__AVX512F__)
  return {_mm512_maddubs_epi16(levels.raw, query.raw)};
#elif defined(__AVX2__)
  return {_mm256_maddubs_epi16(levels.raw, query.raw)};
#elif defined(__SSSE3__)
  return {_mm_maddubs_epi16(levels.raw, query.raw)};
#else
  const auto a = hn::BitCast(kI16, levels);
  const auto b = hn::BitCast(kI16, query);
  return hn::Add(hn::Mul(hn::And(a, hn::Set(kI16, 0xFF)), hn::ShiftRight<8>(hn::ShiftLeft<8>(b))),
                 hn::Mul(hn::ShiftRight<8>(a), hn::ShiftRight<8>(b)));
#endif
}

// Whether bytes are multiplied straight into 32-bit sums.
#if defined(__AVX512VNNI__) || defined(__AVXVNNI__) || defined(__aarch64__)
inline constexpr bool kWidensProducts = true;
#else
inline constexpr bool kWidensProducts = false;
#endif

// Adds the products of such bytes to the lanes of `sum`, in any grouping.
FTQ_INLINE Vector<int32_t> AddProducts(Vector<int32_t> sum, Vector<uint8_t> levels,
                                       Vector<int8_t> query) {
#if defined(__AVX512VNNI__)
  return {_mm512_dpbusd_epi32(sum.raw, levels.raw, query.raw)};
#elif defined(__AVXVNNI__)
  return {_mm256_dpbusd_avx_epi32(sum.raw, levels.raw, query.raw)};
#elif defined(__ARM_FEATURE_DOTPROD)
  return Vector<int32_t>(vdotq_s32(sum.raw, vreinterpretq_s8_u8(levels.raw), query.raw));
#elif defined(__aarch64__)
  const int8x16_t z = vreinterpretq_s8_u8(levels.raw);
  const int16x8_t low = vmull_s8(vget_low_s8(z), vget_low_s8(query.raw));
  return Vector<int32_t>(vpadalq_s16(sum.raw, vmlal_high_s8(low, z, query.raw)));
#else
  return AddInPlace(sum, MultiplyPairs(MultiplyPairs(levels, query), hn::Set(kI16, 1)));
#endif
}

// The same for two vectors whose bytes are both signed, from -127 to 127.
FTQ_INLINE Vector<int32_t> AddSignedProducts(Vector<int32_t> sum, Vector<uint8_t> a,
                                             Vector<uint8_t> b) {
  const Tag<int8_t> d;
  const auto x = hn::BitCast(d, a);
  const auto y = hn::BitCast(d, b);
#if defined(__aarch64__)
  return AddProducts(sum, hn::BitCast(kU8, x), y);
#elif defined(__AVX2__) && !defined(__AVX512F__)
  return AddProducts(sum, hn::BitCast(kU8, hn::Abs(x)),
                     Vector<int8_t>{_mm256_sign_epi8(y.raw, x.raw)});
#else
  return AddProducts(sum, hn::BitCast(kU8, hn::Abs(x)),
                     hn::IfThenElse(hn::Lt(x, hn::Zero(d)), hn::Neg(y), y));
#endif
}

#ifdef __ARM_FEATURE_MATMUL_INT8
// Each vector is two rows of eight signed bytes. Lane 2i + j of `sum` gains the inner product of
// row i of `a` with row j of `b`.
FTQ_INLINE Vector<int32_t> AddMatrixProduct(Vector<int32_t> sum, Vector<uint8_t> a,
                                            Vector<uint8_t> b) {
  return Vector<int32_t>(
      vmmlaq_s32(sum.raw, vreinterpretq_s8_u8(a.raw), vreinterpretq_s8_u8(b.raw)));
}

// The even bytes of `a` and `b` by turns, or with `odd` their odd ones.
FTQ_INLINE Vector<uint8_t> BytesByTurns(Vector<uint8_t> a, Vector<uint8_t> b, bool odd) {
  return Vector<uint8_t>(odd ? vtrn2q_u8(a.raw, b.raw) : vtrn1q_u8(a.raw, b.raw));
}
#endif

// A sum of products of signed bytes with small ones. Unless kWidensProducts it stays in 16 bits, so
// the small bytes of one position may add up to 128 at most.
class SmallProducts {
  static constexpr Tag<std::conditional_t<kWidensProducts, int32_t, int16_t>> kTag = {};

 public:
  FTQ_INLINE void Clear() { sum_ = hn::Zero(kTag); }

  FTQ_INLINE void Add(Vector<uint8_t> small, Vector<int8_t> query) {
    sum_ = Plus(sum_, small, query);
    KeepInRegister(sum_);
  }

  // Returns the lanes of Σ sums[i] / 2^(kShift × i), each term of which must divide exactly.
  template <size_t kCount, size_t kShift>
  FTQ_INLINE static Vector<int32_t> JoinPowers(const SmallProducts* sums) {
    auto all = sums[0].sum_;
    ForEachConstant<kCount - 1>([&](auto i) FTQ_INLINE_LAMBDA {
      all = hn::Add(all, hn::ShiftRight<kShift*(i + 1)>(sums[i + 1].sum_));
    });
    return Widened(all);
  }

 private:
  FTQ_INLINE static Vector<int32_t> Plus(Vector<int32_t> sum, Vector<uint8_t> small,
                                         Vector<int8_t> query) {
    return AddProducts(sum, small, query);
  }
  FTQ_INLINE static Vector<int16_t> Plus(Vector<int16_t> sum, Vector<uint8_t> small,
                                         Vector<int8_t> query) {
    return hn::Add(sum, MultiplyPairs(small, query));
  }
  FTQ_INLINE static Vector<int32_t> Widened(Vector<int32_t> sum) { return sum; }
  FTQ_INLINE static Vector<int32_t> Widened(Vector<int16_t> sum) {
    return MultiplyPairs(sum, hn::Set(kI16, 1));
  }

  decltype(hn::Zero(kTag)) sum_;
};

// Adds to each lane of `sum`, wrapping, the products of the two words that lie in it.
FTQ_INLINE Vector<int32_t> AddProducts(Vector<int32_t> sum, Vector<int16_t> levels,
                                       Vector<int16_t> query) {
#if defined(__AVX512VNNI__)
  return {_mm512_dpwssd_epi32(sum.raw, levels.raw, query.raw)};
#elif defined(__AVXVNNI__)
  return {_mm256_dpwssd_avx_epi32(sum.raw, levels.raw, query.raw)};
#else
  return AddInPlace(sum, MultiplyPairs(levels, query));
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
