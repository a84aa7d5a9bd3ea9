// How many lists a search reads by default.
#pragma once

#include "core/cluster/lists.h"

namespace ftq::core {

struct Probes {
  static constexpr size_t kDepths[] = {10, 30, 100, 300, 1000};

  // The lists that hold about 98% of a full scan's results, for each of those k.
  std::array<uint32_t, std::size(kDepths)> by_depth = {1, 1, 1, 1, 1};
  uint32_t most = 0;  // that can be read in the time of a full scan

  // Infinite past the last depth.
  [[nodiscard]] double For(size_t k) const;
};

// They are measured with rows as queries, which k-means must not have seen.
inline bool IsHeldOut(uint32_t row) { return row % 32 == 0; }

Probes MeasureProbes(const Context& context, const RowStore& store, const Router& router,
                     const Lists& lists);

}  // namespace ftq::core
