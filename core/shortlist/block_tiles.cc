#include "core/shortlist/block_tiles.h"

#include <array>
#include <utility>

#include "core/base/prefetch.h"

namespace ftq::core {
namespace {

using kernels::kPieceBytes;
using kernels::kPieceStride;

constexpr auto kSlots = [] {
  std::array<uint32_t, kBlockRows> slots = {};
  for (size_t row = 0; row < kBlockRows; ++row) slots[row] = kernels::SlotOf(row);
  return slots;
}();

size_t RoomFor(const Quantizer& quantizer) {
  if (SplitsCodes(quantizer)) return DivideUp(SignBytes(quantizer), kPieceBytes) * kPieceStride;
  return quantizer.Bits() == 1 ? 0 : kBlockRows * quantizer.PackedBytes();
}

void PrefetchFloats(const Block& block) {
  const auto prefetch = [&](const Rows& plane) {
    if (plane.data == nullptr) return;
#pragma GCC unroll 4
    for (size_t i = 0; i < 4 * kBlockRows; i += kernels::kCacheLine)
      Prefetch(plane[block.number] + i);
  };
  prefetch(block.view->floats[0]);
  prefetch(block.view->floats[1]);
  prefetch(block.view->floats[2]);
  prefetch(block.view->row_numbers);
}

kernels::RowTerms TermsOf(const Quantizer& quantizer, const Block& block) {
  const auto floats = [&](size_t factor) { return block.view->Floats(factor, block.number); };
  const size_t parts = quantizer.Parts().size();
  return {{floats(0), parts > 1 ? floats(1) : nullptr},
          quantizer.HasOffset() ? floats(parts) : nullptr};
}

}  // namespace

BlockTiles::BlockTiles(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena)
    : kernels_(kernels),
      quantizer_(quantizer),
      bytes_(SignBytes(quantizer)),
      room_bytes_(RoomFor(quantizer)),
      room_(arena.Take<uint8_t>(kTileBlocks * room_bytes_)),
      rows_(arena.Take<uint32_t>(kTileRows)) {}

void BlockTiles::Seek(const BlockSet& blocks, const BlockSet& next) {
  blocks_ = blocks;
  next_ = next;
  whole_ = false;
  tile_.blocks = blocks.count;
  tile_.next_signs = next_signs_;
  tile_.ahead = {};
  for (size_t i = 0; i < blocks.count; ++i) {
    const Block& block = blocks.blocks[i];
    tile_.masks[i] = block.mask;
    tile_.signs[0][i] = block.Signs();
    tile_.terms[i] = TermsOf(quantizer_, block);
    if (quantizer_.IsUniform())
      sign_terms_[i] = {{block.view->Floats(quantizer_.Factors(), block.number), nullptr},
                        tile_.terms[i].offsets};
    unblocked_[i] = false;
    picked_[i] = 0;
  }
  for (size_t i = 0; i < kTileBlocks; ++i)
    next_signs_[i] = i < next.count ? next.blocks[i].Signs() : tile_.signs[0][0];
  for (size_t i = 0; i < next.count; ++i) PrefetchFloats(next.blocks[i]);
}

kernels::RowList BlockTiles::RestOf(size_t block, size_t skipped_bytes) {
  const Block& own = blocks_.blocks[block];
  const Rows rest = own.view->rest.From(0, skipped_bytes);
  if (!own.view->IsScattered()) return {rest.From(own.number * kBlockRows)};
  uint32_t* rows = rows_ + block * kBlockRows;
  for (size_t lane = 0; lane < kBlockRows; ++lane) rows[lane] = own.RowAt(lane);
  return {rest, rows};
}

const Tile& BlockTiles::Whole(size_t skipped_bits) {
  if (whole_ || quantizer_.Bits() == 1) return tile_;
  whole_ = true;
  tile_.ahead_follows = SplitsCodes(quantizer_);
  for (size_t block = 0; block < blocks_.count; ++block) {
    if (SplitsCodes(quantizer_) && BlockAt(block).view->form == RestForm::kPacked) {
      tile_.codes[block] = {RestOf(block, 0)};
    } else if (SplitsCodes(quantizer_)) {
      Unblock(block);
      tile_.codes[block] = {RestOf(block, skipped_bits * bytes_),
                            {{Room(block), kPieceBytes}, kSlots.data()}};
    } else {
      CopyFirstPart(block);
    }
  }
  const Block& next = next_.blocks[0];
  if (next_.count > 0 && skipped_bits == 0 && !next.view->IsScattered()) {
    const Rows rest = next.view->rest;
    tile_.ahead = {rest[next.number * kBlockRows], next_.count * kBlockRows * rest.stride};
  }
  return tile_;
}

// This is for qjl. The kernels may read past packed codes, which in place could leave a mapped
// file.
void BlockTiles::CopyFirstPart(size_t block) {
  const kernels::RowList rest = RestOf(block, 0);
  const MutableRows copy = {Room(block), quantizer_.PackedBytes() - bytes_};
  const size_t rows = std::bit_width(tile_.masks[block]);
  for (size_t row = 0; row < rows; ++row) std::memcpy(copy[row], rest[row], copy.stride);
  tile_.codes[block] = {{copy}};
  tile_.signs[1][block] = tile_.signs[0][block];
  if (quantizer_.Bits() > 2) return;
  kernels_.BlockSigns(copy, rows, bytes_, copy[kBlockRows], {});
  tile_.signs[0][block] = copy[kBlockRows];
}

// The transposition waits for no memory, so meanwhile it prefetches the signs that will be scanned
// next. It asks for only half of them, since it would have to wait for more.
void BlockTiles::Unblock(size_t block) {
  if (std::exchange(unblocked_[block], true)) return;
  kernels_.UnblockSigns(tile_.signs[0][block], bytes_, Room(block),
                        {next_signs_[block], kBlockRows * bytes_ / 2});
}

void BlockTiles::Pick(size_t block, uint64_t lanes) {
  if (BlockAt(block).view->form == RestForm::kPacked) return;  // the codes hold their own signs
  const Lookahead ahead = {next_signs_[block], picked_[block] == 0 ? kBlockRows * bytes_ / 4 : 0};
  // A call costs at least half as much as transposing the block, however few rows it picks.
  picked_[block] += std::max(PopCount(lanes), kernels_.most_picked / 2);
  if (picked_[block] > kernels_.most_picked) Unblock(block);
  if (!unblocked_[block])
    kernels_.PickSigns(tile_.signs[0][block], bytes_, lanes, Room(block), ahead);
}

void BlockTiles::CopySigns(size_t block, size_t lane, size_t turn, uint8_t* pieces) const {
  const uint8_t* from = Room(block) + (unblocked_[block] ? kSlots[lane] : turn) * kPieceBytes;
  for (size_t at = 0, end = room_bytes_; at < end; at += kPieceStride)
    std::memcpy(pieces + at, from + at, kPieceBytes);
}

}  // namespace ftq::core
