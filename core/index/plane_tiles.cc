#include "core/index/plane_tiles.h"

#include <array>
#include <utility>

namespace ftq::core {
namespace {

using kernels::kPieceBytes;
using kernels::kPieceStride;

// Transposing a whole block costs about as much as this many calls of PickSigns, each for up to
// kRowsInAPick rows.
constexpr size_t kPicksPerBlock = 2;
constexpr size_t kRowsInAPick = 16;

constexpr auto kSlots = [] {
  std::array<uint32_t, kBlockRows> slots = {};
  for (size_t row = 0; row < kBlockRows; ++row) slots[row] = kernels::SlotOf(row);
  return slots;
}();

size_t RoomFor(const Quantizer& quantizer, const BlockView& view) {
  const size_t bytes = quantizer.RotatedDim() / 8;
  if (SplitsCodes(quantizer)) return DivideUp(bytes, kPieceBytes) * kPieceStride;
  return view.rest.stride == 0 ? 0 : kBlockRows * (view.rest.stride + bytes);
}

}  // namespace

PlaneTiles::PlaneTiles(const KernelTable& kernels, const Quantizer& quantizer,
                       const BlockView& view, Arena& arena)
    : kernels_(kernels),
      quantizer_(quantizer),
      view_(view),
      bytes_(quantizer.RotatedDim() / 8),
      room_bytes_(RoomFor(quantizer, view)),
      room_(arena.Take<uint8_t>(kTileBlocks * room_bytes_)) {}

void PlaneTiles::Seek(const BlockSet& blocks, const BlockSet& next) {
  blocks_ = blocks;
  next_ = next;
  whole_ = false;
  tile_.blocks = blocks.count;
  tile_.next_signs = next_signs_;
  tile_.ahead = {};
  for (size_t i = 0; i < kTileBlocks; ++i) {
    tile_.masks[i] = blocks.masks[i];
    tile_.signs[0][i] = Block(blocks.numbers[i]);
    tile_.terms[i] = TermsFrom(view_.terms, blocks.numbers[i] * kBlockRows);
    next_signs_[i] = Block(i < next.count ? next.numbers[i] : blocks.numbers[0]);
    unblocked_[i] = false;
    picked_[i] = 0;
  }
  for (size_t i = 0; i < next.count; ++i) {
    const auto prefetch = [&](const auto* plane) {
      for (size_t row = 0; plane != nullptr && row < kBlockRows;
           row += kernels::kCacheLine / sizeof(*plane))
        __builtin_prefetch(plane + next.numbers[i] * kBlockRows + row, 0, 2);
    };
    prefetch(view_.terms.scales[0]);
    prefetch(view_.terms.offsets);
    prefetch(view_.rows);
  }
}

kernels::RowList PlaneTiles::RestOf(size_t block) const {
  const size_t first = PlaceOf(block * kBlockRows);
  if (view_.rows != nullptr) return {view_.rest, view_.rows + first};
  return {view_.rest.From(first)};
}

const Tile& PlaneTiles::Whole() {
  if (whole_ || quantizer_.Bits() == 1) return tile_;
  whole_ = true;
  tile_.ahead_follows = SplitsCodes(quantizer_);
  for (size_t block = 0; block < blocks_.count; ++block) {
    if (SplitsCodes(quantizer_)) {
      Unblock(block);
      tile_.codes[block] = {RestOf(block), {{Room(block), kPieceBytes}, kSlots.data()}};
    } else {
      CopyFirstPart(block);
    }
  }
  if (view_.rows == nullptr && next_.count > 0)
    tile_.ahead = {view_.rest[next_.numbers[0] * kBlockRows],
                   next_.count * kBlockRows * view_.rest.stride};
  return tile_;
}

// Of qjl. The kernels may read past packed codes, which in the planes could leave a mapped file.
void PlaneTiles::CopyFirstPart(size_t block) {
  const MutableRows copy = {Room(block), view_.rest.stride};
  const kernels::RowList rest = RestOf(block);
  const size_t rows = std::bit_width(blocks_.masks[block]);
  for (size_t row = 0; row < rows; ++row) std::memcpy(copy[row], rest[row], copy.stride);
  tile_.codes[block] = {{copy}};
  tile_.signs[1][block] = tile_.signs[0][block];
  if (quantizer_.Bits() > 2) return;
  kernels_.BlockSigns(copy, rows, bytes_, copy[kBlockRows], {});
  tile_.signs[0][block] = copy[kBlockRows];
}

// It needs no memory itself, so it fetches the signs that will be scanned next: half of them, since
// it would wait for more.
void PlaneTiles::Unblock(size_t block) {
  if (std::exchange(unblocked_[block], true)) return;
  kernels_.UnblockSigns(Block(blocks_.numbers[block]), bytes_, Room(block),
                        {next_signs_[block], kBlockRows * bytes_ / 2});
}

void PlaneTiles::Pick(size_t block, uint64_t rows) {
  const Lookahead ahead = {next_signs_[block], picked_[block] == 0 ? kBlockRows * bytes_ / 4 : 0};
  picked_[block] += DivideUp(CountRows(rows), kRowsInAPick);
  if (picked_[block] > kPicksPerBlock) Unblock(block);
  if (!unblocked_[block])
    kernels_.PickSigns(Block(blocks_.numbers[block]), bytes_, rows, Room(block), ahead);
}

void PlaneTiles::CopySigns(size_t block, size_t row, size_t turn, uint8_t* pieces) const {
  const uint8_t* from = Room(block) + (unblocked_[block] ? kSlots[row] : turn) * kPieceBytes;
  for (size_t at = 0, end = room_bytes_; at < end; at += kPieceStride)
    std::memcpy(pieces + at, from + at, kPieceBytes);
}

}  // namespace ftq::core
