// Scores a few queries against a few hundred rows, all within the nearest caches.
#pragma once

#include "core/search/queries.h"

namespace ftq::core {

inline constexpr size_t kTileRows = 256;
inline constexpr size_t kTileQueries = 32;

// Up to kTileRows rows, in the forms that the kernels read.
struct Tile {
  size_t rows = 0;
  const uint8_t* blocks[kernels::kMaxParts] = {};  // for a part of one bit
  kernels::CodeRows codes[kernels::kMaxParts];     // for a wider one
  const float* scales[kernels::kMaxParts] = {};
  const float* offsets = nullptr;
  Lookahead ahead;
};

class TileScorer {
 public:
  // It will score up to `queries` of `batch` at a time.
  TileScorer(const KernelTable& kernels, const QueryBatch& batch, size_t queries, Arena& arena);

  // The keys of queries [first, first + count). They last until the next call.
  kernels::Sums Score(const Tile& tile, size_t first, size_t count);

 private:
  const KernelTable& kernels_;
  const QueryBatch& batch_;
  kernels::Sums sums_[kernels::kMaxParts] = {};
};

// Copies the floats that follow each row's packed bits into an array for each.
class FactorReader {
 public:
  FactorReader(const Quantizer& quantizer, Arena& arena);

  // Sets the tile's scales and offsets.
  void Read(Rows codes, Tile& tile) const;

 private:
  const Quantizer& quantizer_;
  float* factors_;
};

// Makes Tiles of row-major codes.
class TileReader {
 public:
  TileReader(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena);

  [[nodiscard]] Tile Read(Rows codes, size_t rows, Lookahead ahead) const;

 private:
  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  FactorReader factors_;
  uint8_t* blocks_[kernels::kMaxParts] = {};
};

// Transposes rows of sign bits into `blocks`. That and the scan take about as long as each other,
// so it prefetches half of `ahead` and leaves the rest there.
void BlockAndPrefetch(const KernelTable& kernels, Rows signs, size_t rows, size_t bytes,
                      uint8_t* blocks, Lookahead& ahead);

}  // namespace ftq::core
