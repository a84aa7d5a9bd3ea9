#pragma once

#include "core/index/planes.h"
#include "core/search/tile_scorer.h"

namespace ftq::core {

// Makes Tiles out of a run of an index's rows, for one thread.
class PlaneTiles {
 public:
  static constexpr size_t kMaxPicked = 16;

  PlaneTiles(const KernelTable& kernels, const Quantizer& quantizer, const Planes& planes,
             size_t total_rows, Arena& arena);

  // Moves to up to kTileRows rows from the start of a block.
  void Seek(size_t first, size_t count);

  // Their signs alone, as one part.
  [[nodiscard]] Tile Signs() const;
  // Their whole codes.
  Tile Whole();
  // Starts to fetch one row of split codes, counted from the first.
  void Prefetch(size_t row) const;
  // The split codes of up to kMaxPicked of the rows.
  Tile Picked(std::span<const uint32_t> rows);

 private:
  static constexpr size_t kBlocks = kTileRows / kernels::kBlockRows;

  [[nodiscard]] Lookahead Ahead(const uint8_t* plane, size_t row_bytes) const;
  void Unblock(size_t block);

  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  const Planes& planes_;
  size_t total_rows_;
  size_t first_ = 0;
  size_t count_ = 0;

  MutableRows signs_;  // row-major, for the blocks that are unblocked; or qjl's first part, blocked
  bool unblocked_[kBlocks] = {};
  size_t gathered_[kBlocks] = {};

  MutableRows picked_signs_;
  MutableRows picked_rest_;
  float* picked_factors_;
};

}  // namespace ftq::core
