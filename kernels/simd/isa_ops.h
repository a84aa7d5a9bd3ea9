// The operations that Highway 1.0 lacks or spells slowly, each behind its own feature check.
// No other file holds an intrinsic.
#pragma once

#include "kernels/simd/vectors.h"

namespace ftq::kernels::FTQ_TARGET {

// Stops the compiler from regrouping a chain of integer additions, which it does by computing every
// term first and spilling them.
template <class V>
FTQ_INLINE void KeepInRegister(V& v) {
#ifdef __aarch64__
  asm("" : "+w"(v.raw));
#else
  asm("" : "+v"(v.raw));
#endif
}

// Also stops it from putting chains that take turns one after another again.
template <class V>
FTQ_INLINE void KeepInOrder(V& v) {
#ifdef __aarch64__
  asm volatile("" : "+w"(v.raw));
#else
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
#ifdef __aarch64__
  a = hn::BitCast(d, hn::ConcatEven(df, y, x));
  b = hn::BitCast(d, hn::ConcatOdd(df, y, x));
#else
  if constexpr (sizeof(V) == 32) {
    a = hn::BitCast(d, Floats{_mm256_shuffle_ps(x.raw, y.raw, 0x88)});
    b = hn::BitCast(d, Floats{_mm256_shuffle_ps(x.raw, y.raw, 0xDD)});
  } else {
    a = hn::BitCast(d, Floats{_mm512_shuffle_ps(x.raw, y.raw, 0x88)});
    b = hn::BitCast(d, Floats{_mm512_shuffle_ps(x.raw, y.raw, 0xDD)});
  }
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
  FTQ_UNROLL
  for (size_t i = 0; i < 32; i += kLanes) {
    StoreBits(kF32, hn::Gt(hn::Zero(kF32), hn::LoadU(kF32, values + i)), bits + i / 8);
  }
#endif
}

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

// Adds bytes to the lanes of `sum`, in any grouping.
FTQ_INLINE Vector<int32_t> AddBytes(Vector<int32_t> sum, Vector<uint8_t> bytes) {
#ifdef __aarch64__
  return Vector<int32_t>(vpadalq_s16(sum.raw, vreinterpretq_s16_u16(vpaddlq_u8(bytes.raw))));
#else
  return hn::Add(sum, hn::BitCast(kI32, hn::SumsOf8(bytes)));
#endif
}

// The four bits of each byte from bit kShift on, for LookUpNibbles. VBMI's permute reads just two
// more, which choose among the table's copies, so there the others need not be cleared.
template <size_t kShift, class V>
FTQ_INLINE Vector<uint8_t> NibblesAt(V bytes) {
  auto words = hn::BitCast(kU16, bytes);
#ifdef __aarch64__
  if constexpr (kShift == 4) return hn::ShiftRight<4>(hn::BitCast(kU8, bytes));
#endif
  if constexpr (kShift > 0) words = hn::ShiftRight<kShift>(words);
#ifndef __AVX512VBMI__
  words = hn::And(words, hn::Set(kU16, 0x0F0F));
#endif
  return hn::BitCast(kU8, words);
}

// `table` has the same 16 entries in each 128-bit block.
FTQ_INLINE Vector<uint8_t> LookUpNibbles(Vector<uint8_t> table, Vector<uint8_t> nibbles) {
#ifdef __AVX512VBMI__
  return {_mm512_permutexvar_epi8(nibbles.raw, table.raw)};
#else
  return hn::TableLookupBytes(table, nibbles);
#endif
}

// table[index] for a table of 16, 32, 64 or 128 bytes.
template <size_t kEntries, class V>
FTQ_INLINE V LookUpBytes(const uint8_t* table, V index) {
  const hn::DFromV<V> d;
#ifdef __aarch64__
  if constexpr (kEntries == 32) return V(vqtbl2q_u8(vld1q_u8_x2(table), index.raw));
  if constexpr (kEntries == 64) return V(vqtbl4q_u8(vld1q_u8_x4(table), index.raw));
  if constexpr (kEntries == 128) {
    return V(vqtbx4q_u8(vqtbl4q_u8(vld1q_u8_x4(table), index.raw), vld1q_u8_x4(table + 64),
                        veorq_u8(index.raw, vdupq_n_u8(64))));
  }
#endif
  if constexpr (kEntries == 16) {
    return hn::TableLookupBytes(hn::LoadDup128(d, table), index);
  } else {
    constexpr uint8_t kHalf = kEntries / 2;
    const V within = hn::And(index, hn::Set(d, kHalf - 1));
    return hn::IfThenElse(hn::TestBit(index, hn::Set(d, kHalf)),
                          LookUpBytes<kHalf>(table + kHalf, within),
                          LookUpBytes<kHalf>(table, within));
  }
}

// The words that the even bytes of `low` and `high` make, and then those of the odd ones.
FTQ_INLINE void JoinBytes(Vector<uint8_t> low, Vector<uint8_t> high, Vector<int16_t>* out) {
  const auto a = hn::BitCast(kU16, low);
  const auto b = hn::BitCast(kU16, high);
  out[0] = hn::BitCast(kI16, hn::OrAnd(hn::ShiftLeft<8>(b), a, hn::Set(kU16, 0x00FF)));
  out[1] = hn::BitCast(kI16, hn::OrAnd(hn::ShiftRight<8>(a), b, hn::Set(kU16, 0xFF00)));
}

// For each code, the 16-bit magnitude that its low bits index, negated if bit kEntries is set:
// those of the even bytes in out[0], and of the odd ones in out[1]. The table is given both as
// words and as their low and high bytes.
template <size_t kEntries>
FTQ_INLINE void LookUpSignedWords(Vector<uint8_t> codes, [[maybe_unused]] const int16_t* words,
                                  [[maybe_unused]] const uint8_t* low_bytes,
                                  [[maybe_unused]] const uint8_t* high_bytes,
                                  Vector<int16_t>* out) {
#ifdef __AVX512VBMI__
  // Four permutes of bytes cost a third of the four of words below.
  if constexpr (kEntries == 128) {
    const __mmask64 minus = _mm512_movepi8_mask(codes.raw);
    const __mmask64 upper = _mm512_movepi8_mask(hn::Add(codes, codes).raw);
    const auto look_up = [&](const uint8_t* table) {
      const __m512i lower = _mm512_permutexvar_epi8(codes.raw, _mm512_loadu_si512(table));
      const __m512i v =
          _mm512_mask_permutexvar_epi8(lower, upper, codes.raw, _mm512_loadu_si512(table + 64));
      return Vector<uint8_t>{_mm512_mask_sub_epi8(v, minus, _mm512_setzero_si512(), v)};
    };
    const auto low = look_up(low_bytes);
    auto high = look_up(high_bytes);
    high.raw = _mm512_mask_sub_epi8(high.raw, minus, high.raw, hn::Min(low, hn::Set(kU8, 1)).raw);
    return JoinBytes(low, high, out);
  }
#endif
#ifdef __AVX512F__
  const auto part = [&](size_t i) { return _mm512_loadu_si512(words + 32 * i); };
  FTQ_UNROLL
  for (size_t odd = 0; odd < 2; ++odd) {
    // The permutes ignore an index's high bits.
    const auto index = hn::BitCast(kI16, hn::ShiftRightSame(hn::BitCast(kU16, codes), 8 * odd));
    __m512i v;
    if constexpr (kEntries == 16) {
      v = _mm512_permutexvar_epi16(index.raw,
                                   _mm512_broadcast_i64x4(_mm512_castsi512_si256(part(0))));
    } else if constexpr (kEntries == 32) {
      v = _mm512_permutexvar_epi16(index.raw, part(0));
    } else {
      v = _mm512_permutex2var_epi16(part(0), index.raw, part(1));
    }
    const auto bit = [&](int number) {
      const auto mask = static_cast<int16_t>(1 << (number + 8 * odd));
      return _mm512_test_epi16_mask(codes.raw, _mm512_set1_epi16(mask));
    };
    if constexpr (kEntries == 128)
      v = _mm512_mask_mov_epi16(v, bit(6), _mm512_permutex2var_epi16(part(2), index.raw, part(3)));
    out[odd] = {_mm512_mask_sub_epi16(v, bit(__builtin_ctz(kEntries)), _mm512_setzero_si512(), v)};
  }
#else
  const auto index = hn::And(codes, hn::Set(kU8, kEntries - 1));
  JoinBytes(LookUpBytes<kEntries>(low_bytes, index), LookUpBytes<kEntries>(high_bytes, index), out);
  FTQ_UNROLL
  for (size_t odd = 0; odd < 2; ++odd) {
    const auto minus = hn::ShiftRight<15>(
        hn::ShiftLeftSame(hn::BitCast(kI16, codes), 15 - 8 * odd - __builtin_ctz(kEntries)));
    out[odd] = hn::Sub(hn::Xor(out[odd], minus), minus);
  }
#endif
}

// The inverse of that split: the two vectors' words by turns.
FTQ_INLINE void InterleaveWords(Vector<int16_t>* v) {
  const auto lower = hn::InterleaveLower(kI16, v[0], v[1]);
  const auto upper = hn::InterleaveUpper(kI16, v[0], v[1]);
#if defined(__AVX512F__)
  v[0] = {
      _mm512_permutex2var_epi64(lower.raw, _mm512_setr_epi64(0, 1, 8, 9, 2, 3, 10, 11), upper.raw)};
  v[1] = {_mm512_permutex2var_epi64(lower.raw, _mm512_setr_epi64(4, 5, 12, 13, 6, 7, 14, 15),
                                    upper.raw)};
#else
  v[0] = lower;
  v[1] = upper;
  if constexpr (kVectorBytes == 32) DeinterleaveBlocks(v[0], v[1]);
#endif
}

// table[index] for a table of up to 128 floats, with at least one vector of it readable.
template <size_t kEntries>
FTQ_INLINE Vector<float> LookUpFloats(const float* table, Vector<int32_t> index) {
  if constexpr (kEntries == 1) return hn::Set(kF32, table[0]);
#if defined(__AVX512F__)
  const auto part = [&](size_t i) { return _mm512_loadu_ps(table + 16 * i); };
  if constexpr (kEntries <= 16) return {_mm512_permutexvar_ps(index.raw, part(0))};
  if constexpr (kEntries == 32) return {_mm512_permutex2var_ps(part(0), index.raw, part(1))};
#elif defined(__AVX2__)
  if constexpr (kEntries <= 8) return {_mm256_permutevar8x32_ps(_mm256_loadu_ps(table), index.raw)};
#else
  if constexpr (kEntries <= 16) {
    const auto bytes =
        hn::Add(hn::Mul(hn::And(index, hn::Set(kI32, kEntries - 1)), hn::Set(kI32, 0x04040404)),
                hn::Set(kI32, 0x03020100));
    const auto* entries = reinterpret_cast<const uint8_t*>(table);
    return hn::BitCast(kF32,
                       LookUpBytes<HWY_MAX(16, 4 * kEntries)>(entries, hn::BitCast(kU8, bytes)));
  }
#endif
  // A tree of permutes and blends, which ignore the index's high bits. It beats a gather, by far
  // on CPUs whose microcode slows gathers down.
  if constexpr (kEntries > kLanes) {
    constexpr size_t kHalf = kEntries / 2;
    return hn::IfThenElse(hn::RebindMask(kF32, hn::TestBit(index, hn::Set(kI32, kHalf))),
                          LookUpFloats<kHalf>(table + kHalf, index),
                          LookUpFloats<kHalf>(table, index));
  }
  __builtin_unreachable();
}

// Takes each 32-bit lane's bytes from one position of four cache lines.
class LineGather {
 public:
#ifdef __AVX512VBMI__
  FTQ_INLINE explicit LineGather(Vector<uint32_t> position)
      : index_(hn::Mul(position, hn::Set(kU32, 0x01010101))) {}

  [[nodiscard]] FTQ_INLINE Vector<uint32_t> From(const uint8_t* lines) const {
    __m512i v = _mm512_permutexvar_epi8(index_.raw, _mm512_loadu_si512(lines));
    FTQ_UNROLL
    for (size_t i = 1; i < 4; ++i) {
      v = _mm512_mask_permutexvar_epi8(v, 0x1111111111111111U << i, index_.raw,
                                       _mm512_loadu_si512(lines + i * kCacheLine));
    }
    return {v};
  }

 private:
  Vector<uint32_t> index_;
#else
  FTQ_INLINE explicit LineGather(Vector<uint32_t> position)
      : word_(hn::BitCast(kI32, hn::ShiftRight<2>(position))),
        down_(hn::ShiftLeft<3>(hn::And(position, hn::Set(kU32, 3)))),
        up_(hn::Sub(hn::Set(kU32, 24), down_)) {}

  [[nodiscard]] FTQ_INLINE Vector<uint32_t> From(const uint8_t* lines) const {
    const auto line = [&](size_t i) {
      const auto* words = reinterpret_cast<const float*>(lines + i * kCacheLine);
      return hn::BitCast(kU32, LookUpFloats<kCacheLine / 4>(words, word_));
    };
    const auto low = SelectBits(hn::Set(kU32, 0xFF), hn::Shr(line(0), down_),
                                hn::ShiftLeft<8>(hn::Shr(line(1), down_)));
    const auto high = SelectBits(hn::Set(kU32, 0xFF000000), hn::Shl(line(3), up_),
                                 hn::ShiftRight<8>(hn::Shl(line(2), up_)));
    return SelectBits(hn::Set(kU32, 0xFFFF), low, high);
  }

 private:
  Vector<int32_t> word_;
  Vector<uint32_t> down_;  // the shifts that take the byte to either end of that word
  Vector<uint32_t> up_;
#endif
};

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

// table[index] for constant signed words, of which the next must be readable too.
FTQ_INLINE Vector<int32_t> GatherWords(const int16_t* table, Vector<int32_t> index) {
#if defined(__AVX512F__)
  const Vector<int32_t> pairs = {_mm512_i32gather_epi32(index.raw, table, 2)};
#elif defined(__AVX2__)
  // Not the intrinsic, which may put the indices in ymm4, where QEMU 7.2 reads them as zeros.
  Vector<int32_t> pairs = hn::Zero(kI32);
  Vector<int32_t> all = hn::Set(kI32, -1);
  asm("vpgatherdd %1, (%2, %3, 2), %0"
      : "+&x"(pairs.raw), "+&x"(all.raw)
      : "r"(table), "x"(index.raw)
      : "xmm4");
#else
  const int32_t words[] = {table[vgetq_lane_s32(index.raw, 0)], table[vgetq_lane_s32(index.raw, 1)],
                           table[vgetq_lane_s32(index.raw, 2)],
                           table[vgetq_lane_s32(index.raw, 3)]};
  const auto pairs = hn::LoadU(kI32, words);
#endif
  return hn::ShiftRight<16>(hn::ShiftLeft<16>(pairs));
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
