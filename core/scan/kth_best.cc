#include "core/scan/kth_best.h"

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

}  // namespace ftq::core
