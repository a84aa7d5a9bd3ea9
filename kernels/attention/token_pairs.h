// The narrow levels of two tokens, arranged so that each 32-bit lane holds two coordinates of both:
//
//   | low, high of token t | low, high of token t + 1 |
//
// Multiplied as words by the two weights, that sums low + 256 × high; shifted down, the high alone.
#pragma once

#include "kernels/quantization/bit_stream.h"
#include "kernels/quantization/trellis_levels.h"

namespace ftq::kernels::FTQ_TARGET {

// Half a vector of packed codes from each token, as bytes of two codes each, with the tokens' words
// by turns. The first vector takes the lower code of every byte, and the second the upper.
template <size_t kBits>
struct PackedPairs {
  // The bytes from one block's codes to the next's, or 0 if one load of 8 bytes has them all.
  static constexpr size_t kStep = kVectorBytes * kBits <= 64 ? 0 : 2 * kBits;

  // Block i has 16 codes of each token. LoadPairedBlocks starts them a whole number of dwords in.
  struct Tables {
    uint8_t bytes[64] = {};
    uint16_t factors[32] = {};

    consteval Tables() {
      for (size_t word = 0; word < 32; ++word) {
        const size_t bit =
            word / 8 * 16 * kBits - word / 8 * kStep / 4 * 32 + word % 8 / 2 * 4 * kBits;
        bytes[2 * word] = word % 2 * 8 + bit / 8;
        bytes[2 * word + 1] = word % 2 * 8 + (bit / 8 + 1) % 8;
        factors[word] = 1 << (16 - 4 * kBits - bit % 8);
      }
    }
  };
  static constexpr Tables kTables = {};

  // `history` is that of these two tokens, and only a trellis uses it.
  template <bool kTrellis>
  FTQ_INLINE static void Load(const SubsetTables& tables, const uint8_t* a, const uint8_t* b,
                              PathHistory* history, Vector<uint16_t>* pairs) {
    auto words = hn::BitCast(
        kU16, hn::TableLookupBytes(LoadPairedBlocks<kStep>(a, b), hn::LoadU(kU8, kTables.bytes)));
    if constexpr (kBits < 4) {
      const auto top = hn::Mul(words, hn::LoadU(kU16, kTables.factors));
      words =
          SelectLowBytes(hn::ShiftRight<16 - 4 * kBits>(top), hn::ShiftRight<8 - 2 * kBits>(top));
    }
    Vector<uint8_t> levels[2] = {LookUpNibbles(tables.even, NibblesAt<0>(words)),
                                 LookUpNibbles(tables.even, NibblesAt<kBits>(words))};
    if constexpr (kTrellis)
      PairsToLevels<kBits, RowsByWords>(tables, hn::BitCast(kU8, words), *history, levels);
    pairs[0] = hn::BitCast(kU16, levels[0]);
    pairs[1] = hn::BitCast(kU16, levels[1]);
  }
};

// Stores the sums by their coordinates. Lane j of the sums, low and high of one vector and then of
// the other, has coordinates 4j + 0, 2, 1, 3.
FTQ_INLINE void OrderPairSums(const Vector<int32_t>* sums, int32_t* out) {
  hn::StoreInterleaved4(sums[0], sums[2], sums[1], sums[3], kI32, out);
}

}  // namespace ftq::kernels::FTQ_TARGET
