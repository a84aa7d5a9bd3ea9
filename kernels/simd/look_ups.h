// Look-ups in small tables, by each ISA's fastest shuffle.
#pragma once

#include "kernels/simd/isa_ops.h"

namespace ftq::kernels::FTQ_TARGET {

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

// Shifts bit kBit of each byte to the top. The bits below it then hold anything.
template <size_t kBit>
FTQ_INLINE Vector<uint8_t> ToTopOfBytes(Vector<uint8_t> bytes) {
  if constexpr (kBit == 7) return bytes;
  return hn::BitCast(kU8, hn::ShiftLeft<7 - kBit>(hn::BitCast(kU16, bytes)));
}

// The bytes of `yes` where bit kBit of `bits` is set, and those of `no` elsewhere.
template <size_t kBit>
FTQ_INLINE Vector<uint8_t> SelectByBit(Vector<uint8_t> bits, Vector<uint8_t> yes,
                                       Vector<uint8_t> no) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  return {_mm256_blendv_epi8(no.raw, yes.raw, ToTopOfBytes<kBit>(bits).raw)};
#else
  return hn::IfThenElse(hn::TestBit(bits, hn::Set(kU8, 1 << kBit)), yes, no);
#endif
}

#if defined(__AVX2__) && !defined(__AVX512F__)
// Each byte comes from choice(index / 16 % kChoices).
template <size_t kChoices, class Choice>
FTQ_INLINE Vector<uint8_t> SelectByIndexBits(Vector<uint8_t> index, const Choice& choice,
                                             size_t first = 0) {
  if constexpr (kChoices == 1) {
    return choice(first);
  } else {
    constexpr size_t kHalf = kChoices / 2;
    return {_mm256_blendv_epi8(SelectByIndexBits<kHalf>(index, choice, first).raw,
                               SelectByIndexBits<kHalf>(index, choice, first + kHalf).raw,
                               ToTopOfBytes<4 + __builtin_ctz(kHalf)>(index).raw)};
  }
}

// Negates the bytes where `signs`, which has no zero byte, is negative.
FTQ_INLINE Vector<uint8_t> TimesSign(Vector<uint8_t> bytes, Vector<uint8_t> signs) {
  return {_mm256_sign_epi8(bytes.raw, signs.raw)};
}

// The words kStep × a + b of signed bytes: of each block's lower half, and then of its upper half.
template <int kStep>
FTQ_INLINE void CombineBytes(Vector<uint8_t> a, Vector<uint8_t> b, Vector<int16_t>* out) {
  const __m256i factors = _mm256_set1_epi16(256 + kStep);
  out[0] = {_mm256_maddubs_epi16(factors, _mm256_unpacklo_epi8(a.raw, b.raw))};
  out[1] = {_mm256_maddubs_epi16(factors, _mm256_unpackhi_epi8(a.raw, b.raw))};
}
#endif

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
  // NEON looks up in four vectors at once, and other ISAs in one.
  if constexpr (kEntries <= (HWY_ARCH_ARM_A64 ? 16 : 4)) {
    const auto bytes =
        hn::Add(hn::Mul(hn::And(index, hn::Set(kI32, kEntries - 1)), hn::Set(kI32, 0x04040404)),
                hn::Set(kI32, 0x03020100));
    const auto* entries = reinterpret_cast<const uint8_t*>(table);
    return hn::BitCast(kF32,
                       LookUpBytes<HWY_MAX(16, 4 * kEntries)>(entries, hn::BitCast(kU8, bytes)));
  } else if constexpr (!HWY_ARCH_ARM_A64 && kEntries > 8) {
    return hn::GatherIndex(kF32, table, hn::And(index, hn::Set(kI32, kEntries - 1)));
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
  auto pairs = hn::Zero(kI32);
  FTQ_UNROLL
  for (size_t i = 0; i < kLanes; ++i)
    pairs = hn::InsertLane(pairs, i, int32_t{table[hn::ExtractLane(index, i)]});
#endif
  return hn::ShiftRight<16>(hn::ShiftLeft<16>(pairs));
}

}  // namespace ftq::kernels::FTQ_TARGET
