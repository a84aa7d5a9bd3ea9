// Scores a few queries against a few hundred rows, all within the nearest caches.
#pragma once

#include <bit>

#include "core/codec/scales.h"
#include "core/score/queries.h"

namespace ftq::core {

using kernels::kBlockRows;
using kernels::kTileBlocks;

inline constexpr size_t kTileRows = kTileBlocks * kBlockRows;
inline constexpr size_t kTileQueries = 32;

// Returns a word with a bit for each of the first `rows` rows of a block.
inline uint64_t LowBits(size_t rows) {
  return rows < kBlockRows ? (uint64_t{1} << rows) - 1 : UINT64_MAX;
}

// Without the instruction, which baseline x86-64 lacks, std::popcount is a call.
inline size_t PopCount(uint64_t bits) {
  bits -= bits >> 1 & 0x5555555555555555;
  bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
  return ((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56;
}

// Up to kTileBlocks blocks of rows, in the forms that the kernels read. Row r of block b is the
// tile's lane b × kBlockRows + r.
struct Tile {
  size_t blocks = 0;
  uint64_t masks[kTileBlocks] = {};                            // the rows that count
  const uint8_t* signs[kernels::kMaxParts][kTileBlocks] = {};  // for a part of one bit
  kernels::CodeRows codes[kTileBlocks];  // for a wider one, or in place of null `signs`
  kernels::RowTerms terms[kTileBlocks] = {};

  // What to prefetch: the blocks that follow the last part's, or else other memory.
  const uint8_t* const* next_signs = nullptr;
  Lookahead ahead;
  bool ahead_follows = false;  // whether `ahead` is just the next rows of `codes`

  // Sets `blocks` and `masks` for that many rows from the first.
  void Cover(size_t rows) {
    blocks = DivideUp(rows, kBlockRows);
    for (size_t i = 0; i < blocks; ++i) masks[i] = LowBits(rows - i * kBlockRows);
  }
};

// Calls visit(the number of each bit that is set), from the lowest.
template <class Visit>
void ForEachBit(uint64_t bits, const Visit& visit) {
  for (; bits != 0; bits &= bits - 1) visit(static_cast<size_t>(std::countr_zero(bits)));
}

// Calls visit(lane) for the rows that count among those whose bit is set.
template <class Visit>
void ForEachLane(const Tile& tile, const uint64_t* bits, const Visit& visit) {
  for (size_t block = 0; block < tile.blocks; ++block) {
    for (uint64_t left = bits[block] & tile.masks[block]; left != 0; left &= left - 1)
      visit(block * kBlockRows + std::countr_zero(left));
  }
}

class TileScorer {
 public:
  // It will score up to `queries` of `batch` at a time.
  TileScorer(const KernelTable& kernels, const QueryBatch& batch, size_t queries, Arena& arena);

  // The first step, for queries [first, first + count). Only the first to meet a tile prefetch.
  void Sum(const Tile& tile, size_t first, size_t count, bool prefetch);
  void Sum(const Tile& tile, size_t first, size_t count) { Sum(tile, first, count, first == 0); }

  // The first part's sums for one of those queries, by lane.
  [[nodiscard]] float* SumsOf(size_t query) const { return sums_[0][query - first_]; }

  // The second step: writes its keys, which may replace SumsOf(query), and a word for each block.
  void Finish(const Tile& tile, size_t query, kernels::Reach reach, float* keys,
              uint64_t* reached) const {
    Finish({tile.terms, tile.blocks}, query, reach, keys, reached);
  }
  void Finish(std::span<const kernels::RowTerms> terms, size_t query, kernels::Reach reach,
              float* keys, uint64_t* reached) const {
    const float* sums[] = {SumsOf(query), batch_.parts > 1 ? sums_[1][query - first_] : nullptr};
    kernels_.FinishScores(batch_.terms[query], sums, terms.data(), terms.size(), reach, keys,
                          reached);
  }

 private:
  void SumSubsets(const Tile& tile, Rows queries, size_t count, bool prefetch);

  const KernelTable& kernels_;
  const QueryBatch& batch_;
  uint8_t* subsets_ = nullptr;  // two blocks, for 1-bit trellis codes
  kernels::Sums sums_[kernels::kMaxParts] = {};
  size_t first_ = 0;
};

// Copies the floats that follow each row's packed bits into an array for each.
class FactorReader {
 public:
  // Short scales are for codes with no other float.
  FactorReader(const Quantizer& quantizer, Arena& arena, ScaleFormat format = ScaleFormat::kFloat);

  // Each array is readable to the end of its last block.
  [[nodiscard]] kernels::RowTerms Read(Rows codes, size_t rows) const;

 private:
  const Quantizer& quantizer_;
  ScaleFormat format_;
  float* factors_;
};

// Makes Tiles of row-major codes.
class TileReader {
 public:
  TileReader(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena,
             ScaleFormat format = ScaleFormat::kFloat);

  [[nodiscard]] Tile Read(Rows codes, size_t rows, size_t queries, Lookahead ahead) const;
  // Best after the tile's first Sum, which leaves the rows in cache.
  void ReadTerms(Rows codes, size_t rows, Tile& tile) const;

 private:
  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  FactorReader factors_;
  uint8_t* blocks_[kernels::kMaxParts] = {};
};

// The terms of the rows from `first` on.
inline kernels::RowTerms TermsFrom(const kernels::RowTerms& terms, size_t first) {
  const auto from = [&](const float* array) { return array != nullptr ? array + first : nullptr; };
  return {{terms.scales[0] + first, from(terms.scales[1])}, from(terms.offsets)};
}

// Takes the first of `shares` equal shares off a Lookahead without picks.
inline Lookahead TakeShare(Lookahead& ahead, size_t shares) {
  const Lookahead share = {ahead.data, ahead.bytes / shares};
  ahead = {static_cast<const uint8_t*>(ahead.data) + share.bytes, ahead.bytes - share.bytes};
  return share;
}

}  // namespace ftq::core
