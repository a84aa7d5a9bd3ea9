#include "core/index/held_tiles.h"

#include <cmath>
#include <memory>

#include "core/search/floor.h"

namespace ftq::core {
namespace {

// The signs must still be in L2 when their rows are picked.
constexpr size_t kMostSignBytes = size_t{384} << 10;
constexpr size_t kMostTiles = 32;

}  // namespace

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

float HeldTiles::FloorFor(size_t k) const {
  float work[2 * kTileRows];
  const size_t wanted = 2 * std::min(k, kTileRows / 2 - 1) + 2;
  return FloorOfBest(kernels_, {bounds_, count_ * kTileRows}, wanted, work);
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
