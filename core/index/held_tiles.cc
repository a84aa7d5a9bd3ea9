#include "core/index/held_tiles.h"

#include <cmath>

namespace ftq::core {
namespace {

// The signs must still be in L2 when their rows are picked.
constexpr size_t kMostSignBytes = size_t{384} << 10;
constexpr size_t kMostTiles = 32;

}  // namespace

float FloorOfBest(const KernelTable& kernels, std::span<const float> bounds, size_t wanted,
                  float* work) {
  const size_t columns = RoundUp(2 * wanted, 16);
  if (columns > bounds.size()) return -INFINITY;
  kernels.ColumnMaxima(bounds.data(), bounds.size() / 16 * 16, columns, work);
  std::nth_element(work, work + columns - wanted, work + columns);
  return work[columns - wanted];
}

HeldTiles::HeldTiles(const KernelTable& kernels, size_t bytes, Arena& arena)
    : kernels_(kernels),
      capacity_(bytes == 0 ? 0 : std::min(kMostTiles, DivideUp(kMostSignBytes, kTileRows * bytes))),
      tiles_(arena.Take<BlockSet>(capacity_)),
      bounds_(arena.Take<float>(capacity_ * kTileRows)) {}

void HeldTiles::Add(const BlockSet& blocks) {
  for (size_t block = 0; block < kTileBlocks; ++block) {
    for (uint64_t absent = ~blocks.masks[block]; absent != 0; absent &= absent - 1)
      Bounds(count_)[block * kBlockRows + std::countr_zero(absent)] = -INFINITY;
  }
  std::construct_at(tiles_ + count_++, blocks);
}

float HeldTiles::FloorOfBest(size_t wanted) const {
  float work[2 * kTileRows];
  return core::FloorOfBest(kernels_, {bounds_, count_ * kTileRows}, std::min(wanted, kTileRows), work);
}

BlockSet HeldTiles::Take(size_t tile, float floor) {
  BlockSet taken = tiles_[tile];
  kernels_.FindReached(Bounds(tile), taken.count, floor, taken.masks);
  for (size_t block = 0; block < taken.count; ++block) {
    taken.masks[block] &= tiles_[tile].masks[block];
    tiles_[tile].masks[block] ^= taken.masks[block];
  }
  return taken;
}

}  // namespace ftq::core
