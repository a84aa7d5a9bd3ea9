// Presents blocks as the Tiles that the scoring kernels take.
#pragma once

#include "core/shortlist/block_view.h"

namespace ftq::core {

// The blocks of one tile. They need not be neighbours, or of one view.
struct BlockSet {
  size_t count = 0;
  Block blocks[kTileBlocks] = {};

  void Add(const Block& block) { blocks[count++] = block; }
};

// Makes one row's signs from its pieces, which scoring.h describes.
inline void JoinPieces(const uint8_t* pieces, size_t bytes, uint8_t* row) {
  using kernels::kPieceBytes;
  if (bytes < kPieceBytes) {
    std::memcpy(row, pieces + kPieceBytes - bytes, bytes);
    return;
  }
  for (size_t piece = 0; piece * kPieceBytes < bytes; ++piece, pieces += kernels::kPieceStride)
    std::memcpy(row + kernels::PieceStart(piece, bytes), pieces, kPieceBytes);
}

// Each thread needs an instance of its own.
class BlockTiles {
 public:
  BlockTiles(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena);

  // Moves to these blocks. Those of `next`, if any, will follow, and are prefetched.
  void Seek(const BlockSet& blocks, const BlockSet& next);

  [[nodiscard]] const Block& BlockAt(size_t block) const { return blocks_.blocks[block]; }
  // Returns the tile with its signs alone, as one part.
  [[nodiscard]] const Tile& Signs() const { return tile_; }
  // The terms that turn the sums of the signs into bounds.
  [[nodiscard]] std::span<const kernels::RowTerms> SignTerms() const {
    return {quantizer_.IsUniform() ? sign_terms_ : tile_.terms, tile_.blocks};
  }
  // Returns the tile with its codes too, less the lowest `skipped_bits` of each level.
  const Tile& Whole(size_t skipped_bits = 0);

  // Readies some lanes of a block for CopySigns.
  void Pick(size_t block, uint64_t lanes);
  // Copies one lane's signs as pieces. `turn` is its position among the lanes that were picked.
  void CopySigns(size_t block, size_t lane, size_t turn, uint8_t* pieces) const;

 private:
  [[nodiscard]] kernels::RowList RestOf(size_t block, size_t skipped_bytes);
  [[nodiscard]] uint8_t* Room(size_t block) const { return room_ + block * room_bytes_; }
  void Unblock(size_t block);
  void CopyFirstPart(size_t block);

  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  size_t bytes_;       // of a row's signs
  size_t room_bytes_;  // for a block's pieces, or for qjl's first part
  uint8_t* room_;
  uint32_t* rows_;  // the checked row numbers of the tile's lanes, for scattered blocks

  BlockSet blocks_;
  BlockSet next_;
  const uint8_t* next_signs_[kTileBlocks] = {};
  Tile tile_;
  kernels::RowTerms sign_terms_[kTileBlocks] = {};  // only for uniform codes
  bool whole_ = false;
  bool unblocked_[kTileBlocks] = {};
  size_t picked_[kTileBlocks] = {};
};

}  // namespace ftq::core
