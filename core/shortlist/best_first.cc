#include "core/shortlist/best_first.h"

#include <algorithm>
#include <cmath>

namespace ftq::core {

float ApproximateKthBest(const KernelTable& kernels, std::span<const float> keys, size_t wanted,
                         float* work) {
  const size_t columns = RoundUp(2 * std::min(wanted, keys.size()), 16);
  if (columns > keys.size()) return -INFINITY;
  kernels.ColumnMaxima(keys.data(), keys.size() / 16 * 16, columns, work);
  // Comparing all pairs of so few takes less time than the branches of a selection.
  constexpr size_t kMostCounted = 48;
  if (columns > kMostCounted) {
    std::replace_if(work, work + columns, [](float key) { return std::isnan(key); }, -INFINITY);
    std::nth_element(work, work + columns - wanted, work + columns);
    return work[columns - wanted];
  }
  float floor = -INFINITY;
  for (size_t i = 0; i < columns; ++i) {
    uint32_t reaching = 0;
    for (size_t j = 0; j < columns; ++j) reaching += work[j] >= work[i] ? 1 : 0;
    floor = std::max(floor, reaching >= wanted ? work[i] : -INFINITY);
  }
  return floor;
}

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
