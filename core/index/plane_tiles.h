#pragma once

#include "core/search/tile_scorer.h"

namespace ftq::core {

// Rows laid out for scanning: signs and floats in blocks, and the other bits row-major.
struct BlockView {
  const uint8_t* signs;
  kernels::RowTerms terms;
  Rows rest;
  const uint32_t* rows = nullptr;  // the row in each place of each block; null if it is its own

  [[nodiscard]] uint32_t RowAt(size_t place) const { return rows != nullptr ? rows[place] : place; }
};

// Some blocks of a BlockView, and the rows of each that count.
struct BlockSet {
  size_t count = 0;
  uint32_t numbers[kTileBlocks] = {};
  uint64_t masks[kTileBlocks] = {};

  void Add(uint32_t number, uint64_t mask) {
    numbers[count] = number;
    masks[count++] = mask;
  }
};

// Whether an index's signs are the top bits of the codes, and not a part of their own.
inline bool SplitsCodes(const Quantizer& quantizer) {
  return quantizer.Parts().back().codebook->bits > 1;
}

// Makes Tiles out of an index's blocks, for one thread.
class PlaneTiles {
 public:
  PlaneTiles(const KernelTable& kernels, const Quantizer& quantizer, const BlockView& view,
             Arena& arena);

  // Moves to these blocks. Those of `next`, if any, will follow.
  void Seek(const BlockSet& blocks, const BlockSet& next);

  // Their signs alone, as one part; and from here on, their whole codes.
  [[nodiscard]] const Tile& Signs() const { return tile_; }
  const Tile& Whole();

  [[nodiscard]] size_t PlaceOf(size_t lane) const {
    return blocks_.numbers[lane / kBlockRows] * kBlockRows + lane % kBlockRows;
  }

  // Readies some rows of a block, and copies the signs of one as pieces. `turn` is its place among
  // them.
  void Pick(size_t block, uint64_t rows);
  void CopySigns(size_t block, size_t row, size_t turn, uint8_t* pieces) const;

 private:
  [[nodiscard]] const uint8_t* Block(size_t number) const {
    return view_.signs + number * kBlockRows * bytes_;
  }
  [[nodiscard]] kernels::RowList RestOf(size_t block) const;
  [[nodiscard]] uint8_t* Room(size_t block) const { return room_ + block * room_bytes_; }
  void Unblock(size_t block);
  void CopyFirstPart(size_t block);

  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  BlockView view_;
  size_t bytes_;       // of a row's signs
  size_t room_bytes_;  // for a block's pieces, or for qjl's first part
  uint8_t* room_;

  BlockSet blocks_;
  BlockSet next_;
  const uint8_t* next_signs_[kTileBlocks] = {};
  Tile tile_;
  bool whole_ = false;
  bool unblocked_[kTileBlocks] = {};
  size_t picked_[kTileBlocks] = {};
};

}  // namespace ftq::core
