// The narrow levels of two tokens, arranged so that each 32-bit lane holds two coordinates of both:
//
//   | low, high of token t | low, high of token t + 1 |
//
// Multiplied as words by the two weights, that sums low + 256 × high; shifted down, the high alone.
// Each arrangement loads kVectors such vectors, and its Order stores sums by their coordinates.
#pragma once

#include "kernels/quantization/bit_stream.h"

namespace ftq::kernels::FTQ_TARGET {

// A vector of codes from each token, unpacked and then interleaved. Low and high are neighbours.
template <size_t kBits, class D>
struct InterleavedPairs {
  static constexpr size_t kVectors = 2;
  static constexpr size_t kCoordinates = kLanesOf<D>;

  FTQ_INLINE static void Load(Vector<uint8_t> table, const uint8_t* a, const uint8_t* b,
                              size_t first, Vector<uint16_t>* pairs) {
    const auto levels = [&](const uint8_t* at) FTQ_INLINE_LAMBDA {
      const auto codes = ToFullWidth(LoadCodes<kBits>(D(), at, first));
      return hn::BitCast(kU16, hn::TableLookupBytes(table, codes));
    };
    const auto of_a = levels(a);
    const auto of_b = levels(b);
    pairs[0] = hn::InterleaveLower(kU16, of_a, of_b);
    pairs[1] = hn::InterleaveUpper(kU16, of_a, of_b);
  }

  FTQ_INLINE static void Order(size_t vector, Vector<int32_t> low, Vector<int32_t> high,
                               int32_t* out) {
    const auto store = [&](auto v, size_t at) {
      StoreBlocks(hn::BitCast(kU8, v),
                  [&](size_t block) { return out + 16 * block + 8 * vector + at; });
    };
    store(hn::InterleaveLower(kI32, low, high), 0);
    store(hn::InterleaveUpper(kI32, low, high), 4);
  }
};

// Sixteen codes from each token at a time, shuffled while still packed; high is low + 8. It needs
// eight lanes and codes that do not straddle bytes. Its single vector leaves AVX2 the registers for
// four heads, which makes the weighted sum a third faster there.
template <size_t kBits>
inline constexpr bool kCanShufflePairs = kLanes == 8 && 8 % kBits == 0;

template <size_t kBits, size_t kCount>
struct ShuffledPairs {
  static constexpr size_t kVectors = kCount;
  static constexpr size_t kCoordinates = 16 * kCount;

  FTQ_INLINE static void Load(Vector<uint8_t> table, const uint8_t* a, const uint8_t* b,
                              size_t /*first*/, Vector<uint16_t>* pairs) {
    using Packed = hwy::UnsignedFromSize<2 * kBits>;
    const auto first_bit = hn::Mul(hn::Iota(kU32, 0), hn::Set(kU32, kBits));
    const auto bytes = hn::Add(hn::Mul(hn::ShiftRight<3>(first_bit), hn::Set(kU32, 0x01010101)),
                               hn::Set(kU32, 0x08080000 + kBits * 0x01000100));
    FTQ_UNROLL
    for (size_t i = 0; i < kCount; ++i) {
      const auto load = [&](const uint8_t* at) {
        return hn::BitCast(kU64, hn::Set(Tag<Packed>(), LoadAt<Packed>(at, i)));
      };
      const auto packed = hn::TableLookupBytes(hn::OddEven(load(b), load(a)), bytes);
      const auto codes = hn::BitCast(kU8, hn::Shr(packed, hn::And(first_bit, hn::Set(kU32, 7))));
      pairs[i] = hn::BitCast(
          kU16, hn::TableLookupBytes(table, hn::And(codes, hn::Set(kU8, (1 << kBits) - 1))));
    }
  }

  FTQ_INLINE static void Order(size_t vector, Vector<int32_t> low, Vector<int32_t> high,
                               int32_t* out) {
    hn::Store(low, kI32, out + 16 * vector);
    hn::Store(high, kI32, out + 16 * vector + 8);
  }
};

}  // namespace ftq::kernels::FTQ_TARGET
