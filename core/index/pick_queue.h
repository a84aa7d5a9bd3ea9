#pragma once

#include "core/index/plane_tiles.h"
#include "core/search/scan.h"

namespace ftq::core {

// Rows picked to be scored in full, each for one query. They wait in two halves: while one is
// scored, the rows of the other arrive from memory.
class PickQueue {
 public:
  PickQueue(const KernelTable& kernels, const QueryBatch& batch, const BlockView& view,
            Arena& arena);

  // Some rows of a block. Each will rank by its key or, if that is lower, by its lane of `bounds`.
  void Add(PlaneTiles& tiles, size_t block, uint64_t rows, size_t query, const float* bounds,
           Rankings rankings);
  void Flush(Rankings rankings);

 private:
  static constexpr size_t kHalf = 16;

  void Score(size_t count, Rankings rankings);

  const KernelTable& kernels_;
  const QueryBatch& batch_;
  BlockView view_;
  uint8_t* pieces_;
  size_t first_ = 0;  // 0 or kHalf
  size_t waiting_ = 0;
  uint32_t rows_[4 * kHalf] = {};  // twice, so that each half is followed by the other
  uint32_t queries_[2 * kHalf] = {};
  float bounds_[2 * kHalf] = {};
  float scales_[2 * kHalf] = {};
  float offsets_[2 * kHalf] = {};
};

}  // namespace ftq::core
