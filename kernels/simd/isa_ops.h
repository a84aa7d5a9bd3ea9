// The operations on lanes and bits that Highway 1.0 lacks or spells slowly, each behind its own
// feature check. Every `#else` in this folder is plain Highway for 128-bit vectors, and no file
// outside it holds an intrinsic.
#pragma once

#include "kernels/simd/vectors.h"

namespace ftq::kernels::FTQ_TARGET {

// Stops the compiler from regrouping a chain of integer additions, which it does by computing every
// term first and spilling them.
template <class V>
FTQ_INLINE void KeepInRegister([[maybe_unused]] V& v) {
#ifdef __aarch64__
  asm("" : "+w"(v.raw));
#elif defined(__x86_64__)
  asm("" : "+v"(v.raw));
#endif
}

// Also stops it from putting chains that take turns one after another again.
template <class V>
FTQ_INLINE void KeepInOrder([[maybe_unused]] V& v) {
#ifdef __aarch64__
  asm volatile("" : "+w"(v.raw));
#elif defined(__x86_64__)
  asm volatile("" : "+v"(v.raw));
#endif
}

// Moves the even lanes of the pair into `a` and the odd ones into `b`, within each 128-bit block.
// Unlike x86's shuffles across blocks, this takes one instruction and keeps its inputs.
template <class V>
FTQ_INLINE void DeinterleaveLanes(V& a, V& b) {
  const hn::DFromV<V> d;
  const hn::RebindToFloat<decltype(d)> df;
  using Floats = hn::Vec<decltype(df)>;
  const Floats x = hn::BitCast(df, a);
  const Floats y = hn::BitCast(df, b);
#ifdef __AVX2__
  if constexpr (sizeof(V) == 32) {
    a = hn::BitCast(d, Floats{_mm256_shuffle_ps(x.raw, y.raw, 0x88)});
    b = hn::BitCast(d, Floats{_mm256_shuffle_ps(x.raw, y.raw, 0xDD)});
  } else {
    a = hn::BitCast(d, Floats{_mm512_shuffle_ps(x.raw, y.raw, 0x88)});
    b = hn::BitCast(d, Floats{_mm512_shuffle_ps(x.raw, y.raw, 0xDD)});
  }
#else
  a = hn::BitCast(d, hn::ConcatEven(df, y, x));
  b = hn::BitCast(d, hn::ConcatOdd(df, y, x));
#endif
}

// The sums of neighbouring lanes: those of `a` and then those of `b`, within each 128-bit block.
FTQ_INLINE Vector<int32_t> AddNeighbours(Vector<int32_t> a, Vector<int32_t> b) {
#ifdef __aarch64__
  return Vector<int32_t>(vpaddq_s32(a.raw, b.raw));
#else
  DeinterleaveLanes(a, b);
  return hn::Add(a, b);
#endif
}

// The same for the 128-bit blocks themselves.
template <class V>
FTQ_INLINE void DeinterleaveBlocks(V& a, V& b) {
  const hn::DFromV<V> d;
#ifdef __AVX512F__
  if constexpr (sizeof(V) == 64) {
    const __m512 x = hn::BitCast(kF32, a).raw;
    const __m512 y = hn::BitCast(kF32, b).raw;
    a = hn::BitCast(d, Vector<float>{_mm512_shuffle_f32x4(x, y, 0x88)});
    b = hn::BitCast(d, Vector<float>{_mm512_shuffle_f32x4(x, y, 0xDD)});
    return;
  }
#endif
  const V even = hn::ConcatLowerLower(d, b, a);
  b = hn::ConcatUpperUpper(d, b, a);
  a = even;
}

// Block i of the result is block i - 1 of `now`, and its first is the last of `before`.
FTQ_INLINE Vector<uint8_t> BlocksBefore([[maybe_unused]] Vector<uint8_t> now,
                                        Vector<uint8_t> before) {
#if defined(__AVX512F__)
  return {_mm512_alignr_epi64(now.raw, before.raw, 6)};
#elif defined(__AVX2__)
  return hn::ConcatLowerUpper(kU8, now, before);
#else
  return before;
#endif
}

// The same for lanes of 64 bits.
FTQ_INLINE Vector<double> LanesBefore(Vector<double> now, Vector<double> before) {
#ifdef __AVX512F__
  return {_mm512_castsi512_pd(
      _mm512_alignr_epi64(_mm512_castpd_si512(now.raw), _mm512_castpd_si512(before.raw), 7))};
#else
  const Vector<uint8_t> own = hn::BitCast(kU8, now);
  return hn::BitCast(Tag<double>(), hn::CombineShiftRightBytes<8>(
                                        kU8, own, BlocksBefore(own, hn::BitCast(kU8, before))));
#endif
}

// A vector whose 128-bit block number i is read from address(i).
template <class Address>
FTQ_INLINE Vector<uint8_t> LoadBlocks(const Address& address) {
  const auto block = [&](size_t i) { return hn::LoadU(hn::Full128<uint8_t>(), address(i)); };
#ifdef __AVX512F__
  // An insert from memory needs no shuffle port, and joining halves would.
  const __m512i two = _mm512_inserti32x4(_mm512_castsi128_si512(block(0).raw), block(1).raw, 1);
  return {_mm512_inserti32x4(_mm512_inserti32x4(two, block(2).raw, 2), block(3).raw, 3)};
#else
  return FromBlocks(kU8, block);
#endif
}

// The first `count` bytes, a multiple of 4 below a vector, and then zeros. It reads no others.
FTQ_INLINE Vector<uint8_t> LoadFirstBytes(const uint8_t* at, size_t count) {
#if defined(__AVX512F__)
  return {_mm512_maskz_loadu_epi8((uint64_t{1} << count) - 1, at)};
#elif defined(__AVX2__)
  const auto wanted = hn::VecFromMask(kI32, hn::FirstN(kI32, count / 4));
  return {_mm256_maskload_epi32(reinterpret_cast<const int*>(at), wanted.raw)};
#else
  const auto word = [&](size_t i) { return uint64_t{4 * i < count ? LoadAt<uint32_t>(at, i) : 0}; };
  return hn::BitCast(kU8, hn::InterleaveLower(kU64, hn::Set(kU64, word(0) | word(1) << 32),
                                              hn::Set(kU64, word(2))));
#endif
}

// A vector whose 128-bit block number i is word(i), twice.
template <class Word>
FTQ_INLINE Vector<uint64_t> BlocksOfWords(const Word& word) {
  auto v = hn::Set(kU64, word(0));
#if defined(__AVX512F__)
  FTQ_UNROLL
  for (size_t i = 1; i < 4; ++i) v.raw = _mm512_mask_set1_epi64(v.raw, 3 << (2 * i), word(i));
#elif defined(__AVX2__)
  v = hn::ConcatUpperLower(kU64, hn::Set(kU64, word(1)), v);
#endif
  return v;
}

// Block i of the result has 8 bytes of `a` and then 8 of `b`, from byte i × kStep rounded down to a
// multiple of 4. It reads up to half a vector of each.
template <size_t kStep>
FTQ_INLINE Vector<uint8_t> LoadPairedBlocks(const uint8_t* a, const uint8_t* b) {
#ifdef __AVX512F__
  const auto half = [](const uint8_t* at) {
    return _mm512_castsi256_si512(LoadFrom(hn::Half<Tag<uint8_t>>(), at).raw);
  };
  constexpr int k1 = kStep / 4;
  constexpr int k2 = 2 * kStep / 4;
  constexpr int k3 = 3 * kStep / 4;
  const __m512i order = _mm512_setr_epi32(0, 1, 16, 17, k1, k1 + 1, k1 + 16, k1 + 17, k2, k2 + 1,
                                          k2 + 16, k2 + 17, k3, k3 + 1, k3 + 16, k3 + 17);
  return {_mm512_permutex2var_epi32(half(a), order, half(b))};
#else
#ifdef __AVX2__
  if constexpr (kStep == 8) {
    const auto both = [](const uint8_t* at) {
      return _mm256_castsi256_pd(hn::LoadDup128(kU8, at).raw);
    };
    return {_mm256_castpd_si256(_mm256_shuffle_pd(both(a), both(b), 0b1100))};
  }
#endif
  const auto words = [](const uint8_t* at) {
    return BlocksOfWords([&](size_t i) { return LoadAt<uint64_t>(at + i * kStep / 4 * 4); });
  };
  return hn::BitCast(kU8, hn::OddEven(words(b), words(a)));
#endif
}

// Lane i of the result is lane i ^ kGap of `v`.
template <size_t kGap, class V>
FTQ_INLINE V SwapLanes(V v) {
  if constexpr (kGap == 1) {
    return hn::Shuffle2301(v);
  } else if constexpr (kGap == 2) {
    return hn::Shuffle1032(v);
  } else if constexpr (kGap == 4) {
    return hn::SwapAdjacentBlocks(v);
  } else {
    return hn::ConcatLowerUpper(hn::DFromV<V>(), v, v);
  }
}

// The bits of `yes` where `mask` is set, and those of `no` elsewhere.
template <class V>
FTQ_INLINE V SelectBits(V mask, V yes, V no) {
#ifdef __AVX512F__
  // With the mask last, the instruction overwrites `yes` and the mask needs no copy.
  if constexpr (sizeof(V) == 64)
    return V{_mm512_ternarylogic_epi32(yes.raw, no.raw, mask.raw, 0xE4)};
#elif defined(__aarch64__)
  const hn::DFromV<V> d;
  const auto bytes = [](V v) { return hn::BitCast(kU8, v).raw; };
  return hn::BitCast(d, Vector<uint8_t>(vbslq_u8(bytes(mask), bytes(yes), bytes(no))));
#endif
  return hn::Xor(no, hn::And(hn::Xor(yes, no), mask));
}

// Each word's low byte from `low`, and its high byte from `high`.
FTQ_INLINE Vector<uint16_t> SelectLowBytes(Vector<uint16_t> low, Vector<uint16_t> high) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  return {_mm256_blendv_epi8(high.raw, low.raw, _mm256_set1_epi16(0xFF))};
#else
  return SelectBits(hn::Set(kU16, 0xFF), low, high);
#endif
}

// (a | b) & mask
template <class V>
FTQ_INLINE V MaskedOr(V a, V b, V mask) {
#ifdef __AVX512F__
  // Left to itself, GCC overwrites the mask and so copies it first.
  if constexpr (sizeof(V) == 64) return V{_mm512_ternarylogic_epi32(a.raw, b.raw, mask.raw, 0xA8)};
#endif
  return hn::And(hn::Or(a, b), mask);
}

// A full adder in every bit: adds `a` and `b` to `sum` and returns the carries.
template <class V>
FTQ_INLINE V CarrySave(V& sum, V a, V b) {
#ifdef __AVX512F__
  // Taking the carries from the new sum spares a copy of the old one.
  if constexpr (sizeof(V) == 64) {
    sum.raw = _mm512_ternarylogic_epi32(sum.raw, a.raw, b.raw, 0x96);
    return {_mm512_ternarylogic_epi32(a.raw, b.raw, sum.raw, 0xD4)};
  } else {
    sum.raw = _mm256_ternarylogic_epi32(sum.raw, a.raw, b.raw, 0x96);
    return {_mm256_ternarylogic_epi32(a.raw, b.raw, sum.raw, 0xD4)};
  }
#else
  const auto odd = hn::Xor(a, b);
  const auto carries = SelectBits(odd, sum, a);
  sum = hn::Xor(sum, odd);
  return carries;
#endif
}

// Adds `value` to the bytes or 32-bit lanes that `mask` selects.
template <class V>
FTQ_INLINE V AddWhere(hn::Mask<hn::DFromV<V>> mask, V v, hn::TFromV<V> value) {
  const hn::DFromV<V> d;
#ifdef __AVX512F__
  if constexpr (sizeof(value) == 1) {
    return {_mm512_mask_add_epi8(v.raw, mask.raw, v.raw, hn::Set(d, value).raw)};
  } else {
    return {_mm512_mask_add_epi32(v.raw, mask.raw, v.raw, hn::Set(d, value).raw)};
  }
#else
  if (value == 1) return hn::Sub(v, hn::VecFromMask(d, mask));
  return hn::Add(v, hn::IfThenElseZero(mask, hn::Set(d, value)));
#endif
}

// Stores a bit for each lane and not a byte more. Highway's StoreMaskBits may write eight.
template <class D>
FTQ_INLINE void StoreBits(D d, hn::Mask<D> mask, uint8_t* out) {
  uint8_t word[8];
  hn::StoreMaskBits(d, mask, word);
  std::memcpy(out, word, DivideUp(kLanesOf<D>, 8));
}

// The bits of 64 lanes of floats, few of which are set.
FTQ_INLINE uint64_t BitsOfMasks(const hn::Mask<Tag<float>>* masks) {
#ifdef __AVX512F__
  return _cvtmask64_u64(_mm512_kunpackd(_mm512_kunpackw(masks[3].raw, masks[2].raw),
                                        _mm512_kunpackw(masks[1].raw, masks[0].raw)));
#else
  auto any = masks[0];
  FTQ_UNROLL
  for (size_t i = 1; i < 64 / kLanes; ++i) any = hn::Or(any, masks[i]);
  if (HWY_LIKELY(hn::AllFalse(kF32, any))) return 0;
  uint64_t bits = 0;
  FTQ_UNROLL
  for (size_t i = 0; i < 64 / kLanes; ++i) {
    uint8_t byte = 0;
    StoreBits(kF32, masks[i], &byte);
    bits |= uint64_t{byte} << (i * kLanes);
  }
  return bits;
#endif
}

// Stores one bit for each of 32 floats, set where the value is negative.
FTQ_INLINE void StoreNegativeBits(const float* values, uint8_t* bits) {
#ifdef __aarch64__
  // NEON has no move-mask. Narrowing first needs one horizontal sum for 32 lanes, not eight.
  const auto narrow = [&](size_t at) {
    const auto negative = [&](size_t i) {
      return vreinterpretq_u16_u32(vcltzq_f32(vld1q_f32(values + at + i)));
    };
    const uint8x16_t all = vuzp1q_u8(vreinterpretq_u8_u16(vuzp1q_u16(negative(0), negative(4))),
                                     vreinterpretq_u8_u16(vuzp1q_u16(negative(8), negative(12))));
    return vandq_u8(all, vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201)));
  };
  uint8x16_t sums = vpaddq_u8(narrow(0), narrow(16));
  sums = vpaddq_u8(sums, sums);
  StoreAt(bits, 0, vgetq_lane_u32(vreinterpretq_u32_u8(vpaddq_u8(sums, sums)), 0));
#else
  const auto negative = [&](size_t i) {
    return hn::Gt(hn::Zero(kF32), hn::LoadU(kF32, values + i));
  };
  if constexpr (kLanes >= 8) {
    FTQ_UNROLL
    for (size_t i = 0; i < 32; i += kLanes) StoreBits(kF32, negative(i), bits + i / 8);
  } else {
    // Narrowing two masks into one makes a whole byte of bits.
    const auto lanes = [&](size_t i) {
      return hn::BitCast(kI32, hn::VecFromMask(kF32, negative(i)));
    };
    FTQ_UNROLL
    for (size_t i = 0; i < 32; i += 8) {
      StoreBits(kI16, hn::MaskFromVec(hn::ReorderDemote2To(kI16, lanes(i), lanes(i + 4))),
                bits + i / 8);
    }
  }
#endif
}

// Whether counting the bits of a vector takes one instruction, so that full adders gain nothing.
#if defined(__AVX512BITALG__) || defined(__aarch64__)
inline constexpr bool kCountsBits = true;
#else
inline constexpr bool kCountsBits = false;
#endif

// The number of set bits in each byte.
FTQ_INLINE Vector<uint8_t> CountBits(Vector<uint8_t> bits) {
#ifdef __AVX512BITALG__
  return {_mm512_popcnt_epi8(bits.raw)};
#else
  return hn::PopulationCount(bits);
#endif
}

// The same times kWeight, by a table of nibbles.
template <uint8_t kWeight>
FTQ_INLINE Vector<uint8_t> WeighBits(Vector<uint8_t> bits) {
  constexpr uint8_t w = kWeight;
  alignas(16) static constexpr uint8_t kTable[] = {
      0, w, w, 2 * w, w, 2 * w, 2 * w, 3 * w, w, 2 * w, 2 * w, 3 * w, 2 * w, 3 * w, 3 * w, 4 * w};
  const auto look_up = [](auto v) {
    return hn::TableLookupBytes(hn::LoadDup128(kU8, kTable),
                                hn::And(hn::BitCast(kU8, v), hn::Set(kU8, 15)));
  };
  return hn::Add(look_up(bits), look_up(hn::ShiftRight<4>(hn::BitCast(kU16, bits))));
}

// Adds bytes to the lanes of `sum`, in any grouping.
FTQ_INLINE Vector<int32_t> AddBytes(Vector<int32_t> sum, Vector<uint8_t> bytes) {
#if defined(__ARM_FEATURE_DOTPROD)
  return Vector<int32_t>(
      vreinterpretq_s32_u32(vdotq_u32(vreinterpretq_u32_s32(sum.raw), bytes.raw, vdupq_n_u8(1))));
#elif defined(__aarch64__)
  return Vector<int32_t>(vpadalq_s16(sum.raw, vreinterpretq_s16_u16(vpaddlq_u8(bytes.raw))));
#else
  return hn::Add(sum, hn::BitCast(kI32, hn::SumsOf8(bytes)));
#endif
}

}  // namespace ftq::kernels::FTQ_TARGET
