#pragma once

#include "core/index/plane_tiles.h"

namespace ftq::core {

// The first tiles of a scan with one query's bounds, so that the rows with the highest can be
// scored first. They give nearly the last threshold, which rows in their own order would approach
// slowly.
class HeldTiles {
 public:
  // For rows of `bytes` bytes of signs; 0 to hold none.
  HeldTiles(const KernelTable& kernels, size_t bytes, Arena& arena);

  [[nodiscard]] size_t Count() const { return count_; }
  [[nodiscard]] bool Full() const { return count_ == capacity_; }
  [[nodiscard]] float* Bounds(size_t tile) const { return bounds_ + tile * kTileRows; }

  // Its bounds are in Bounds(Count()).
  void Add(const BlockSet& blocks);
  void Clear() { count_ = 0; }

  // Of the rows to score first, for a top k.
  [[nodiscard]] float FloorFor(size_t k) const;
  // The rows of a tile that reach `floor`, each only once.
  BlockSet Take(size_t tile, float floor);

 private:
  const KernelTable& kernels_;
  size_t capacity_;
  size_t count_ = 0;
  BlockSet* tiles_;
  float* bounds_;
};

}  // namespace ftq::core
