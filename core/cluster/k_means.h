// Clustering an index's rows from their codes, of which only a few are decoded at a time.
#pragma once

#include "core/base/progress.h"
#include "core/cluster/router.h"

namespace ftq::core {

using RowNumbers = std::span<const uint32_t>;

// As the router sees them: of length 1, unless the metric is L2.
FloatMatrix DecodeRows(const Context& context, const RowStore& store, RowNumbers rows);

// At least one centroid, and no more than there are rows.
FloatMatrix FindCentroids(const Context& context, const RowStore& store, RowNumbers rows,
                          size_t count, const Progress& progress);

std::vector<Homes> FindHomes(const Context& context, const RowStore& store, RowNumbers rows,
                             const Router& router, bool spill, const Progress& progress);

}  // namespace ftq::core
