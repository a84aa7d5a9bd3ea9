// The narrow levels of two tokens, arranged so that each 32-bit lane holds two coordinates of both:
//
//   | low, high of token t | low, high of token t + 1 |
//
// Multiplied as words by the two weights, that sums low + 256 × high; shifted down, the high alone.
// Each arrangement loads kVectors such vectors, and its Order stores sums by their coordinates.
#pragma once

#include "kernels/quantization/bit_stream.h"
#include "kernels/simd/look_ups.h"

namespace ftq::kernels::FTQ_TARGET {

// Half a vector of packed codes from each token, as bytes of two codes each, with the tokens' words
// by turns. The first vector takes the lower code of every byte, and the second the upper.
template <size_t kBits>
struct PackedPairs {
  static constexpr size_t kVectors = 2;
  static constexpr size_t kCoordinates = kVectorBytes;

  // Block i has 16 codes of each token. LoadPairedBlocks starts them a whole number of dwords in.
  struct Tables {
    uint8_t bytes[64] = {};
    uint16_t factors[32] = {};

    consteval Tables() {
      for (size_t word = 0; word < 32; ++word) {
        const size_t bit = word / 8 * 16 * kBits % 32 + word % 8 / 2 * 4 * kBits;
        bytes[2 * word] = word % 2 * 8 + bit / 8;
        bytes[2 * word + 1] = word % 2 * 8 + (bit / 8 + 1) % 8;
        factors[word] = 1 << (16 - 4 * kBits - bit % 8);
      }
    }
  };
  static constexpr Tables kTables = {};

  FTQ_INLINE static void Load(Vector<uint8_t> table, const uint8_t* a, const uint8_t* b,
                              Vector<uint16_t>* pairs) {
    auto words = hn::BitCast(kU16, hn::TableLookupBytes(LoadPairedBlocks<2 * kBits>(a, b),
                                                        hn::LoadU(kU8, kTables.bytes)));
    if constexpr (kBits < 4) {
      const auto top = hn::Mul(words, hn::LoadU(kU16, kTables.factors));
      words = SelectBits(hn::Set(kU16, 0xFF), hn::ShiftRight<16 - 4 * kBits>(top),
                         hn::ShiftRight<8 - 2 * kBits>(top));
    }
    pairs[0] = hn::BitCast(kU16, LookUpNibbles(table, NibblesAt<0>(words)));
    pairs[1] = hn::BitCast(kU16, LookUpNibbles(table, NibblesAt<kBits>(words)));
  }

  // Lane j of the sums, low and high of one vector and then the other, has coordinates 4j + 0, 2,
  // 1, 3.
  FTQ_INLINE static void Order(const Vector<int32_t>* sums, int32_t* out) {
    hn::StoreInterleaved4(sums[0], sums[2], sums[1], sums[3], kI32, out);
  }
};

// Sixteen codes from each token at a time, shuffled while still packed; high is low + 8. It needs
// eight lanes and codes that do not straddle bytes. Its single vector leaves AVX2 the registers for
// four heads, which makes the weighted sum a third faster there.
template <size_t kBits>
inline constexpr bool kCanShufflePairs = kLanes == 8 && 8 % kBits == 0;

template <size_t kBits>
struct ShuffledPairs {
  static constexpr size_t kVectors = 1;
  static constexpr size_t kCoordinates = 16;

  FTQ_INLINE static void Load(Vector<uint8_t> table, const uint8_t* a, const uint8_t* b,
                              Vector<uint16_t>* pairs) {
    using Packed = hwy::UnsignedFromSize<2 * kBits>;
    const auto first_bit = hn::Mul(hn::Iota(kU32, 0), hn::Set(kU32, kBits));
    const auto bytes = hn::Add(hn::Mul(hn::ShiftRight<3>(first_bit), hn::Set(kU32, 0x01010101)),
                               hn::Set(kU32, 0x08080000 + kBits * 0x01000100));
    const auto load = [&](const uint8_t* at) {
      return hn::BitCast(kU64, hn::Set(Tag<Packed>(), LoadAt<Packed>(at)));
    };
    const auto packed = hn::TableLookupBytes(hn::OddEven(load(b), load(a)), bytes);
    const auto codes = hn::BitCast(kU8, hn::Shr(packed, hn::And(first_bit, hn::Set(kU32, 7))));
    pairs[0] = hn::BitCast(
        kU16, hn::TableLookupBytes(table, hn::And(codes, hn::Set(kU8, (1 << kBits) - 1))));
  }

  FTQ_INLINE static void Order(const Vector<int32_t>* sums, int32_t* out) {
    hn::Store(sums[0], kI32, out);
    hn::Store(sums[1], kI32, out + 8);
  }
};

}  // namespace ftq::kernels::FTQ_TARGET
