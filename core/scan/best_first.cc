#include "core/scan/best_first.h"

#include "core/rows/segment.h"

namespace ftq::core {

BestFirst::BestFirst(const KernelTable& kernels, size_t capacity, size_t most_first, Arena& arena)
    : kernels_(kernels),
      capacity_(capacity),
      most_first_(most_first),
      bounds_(arena.Take<float>(capacity * kBlockRows)),
      work_(arena.Take<float>(std::min(capacity * kBlockRows, 2 * most_first + 16))),
      waiting_(arena.Take<uint64_t>(capacity)),
      taken_(arena.Take<uint64_t>(capacity)) {}

void BestFirst::Add(uint64_t mask) {
  ForEachBit(~mask, [&](size_t lane) { Bounds(count_)[lane] = -INFINITY; });
  waiting_[count_++] = mask;
}

const uint64_t* BestFirst::Take(float threshold) {
  kernels_.FindReached(bounds_, count_, threshold, taken_);
  for (size_t block = 0; block < count_; ++block) {
    taken_[block] &= waiting_[block];
    waiting_[block] ^= taken_[block];
  }
  return taken_;
}

}  // namespace ftq::core
