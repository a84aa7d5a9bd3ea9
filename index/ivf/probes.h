// How many lists a search reads by default.
#pragma once

#include "index/ivf/k_means.h"

namespace ftq::index {

struct Probes {
  static constexpr size_t kDepths[] = {10, 30, 100, 300, 1000};

  // For each of those k, the number of lists that hold about 98% of a full scan's results.
  std::array<uint32_t, std::size(kDepths)> by_depth = {1, 1, 1, 1, 1};
  uint32_t most = 0;  // the number that can be read in the time of a full scan

  // The result is infinite past the last depth.
  [[nodiscard]] double For(size_t k) const;
};

// Probes are measured with rows as queries, so k-means leaves these rows out.
inline bool IsHeldOut(uint32_t ordinal) { return ordinal % 32 == 0; }

Probes MeasureProbes(const Context& context, const RowTable& table, const Router& router);

// A list far above the usual size holds copies of one row, such as a placeholder, which lie at its
// centroid. Where keys are distances, a default search skips one whose squared distance is over
// twice that of its k-th row. This returns the size above which it may.
inline size_t CrowdedSize(const RowTable& table, size_t lists) {
  return table.GetQuantizer().Metric() == FTQ_METRIC_L2 ? 32 * table.Size() / lists + kBlockRows
                                                        : SIZE_MAX;
}

// Returns the number of entries in each list, those of removed rows included.
std::vector<uint32_t> ListSizes(const RowTable& table, size_t lists);

}  // namespace ftq::index
