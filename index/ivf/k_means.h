// Clustering an index's rows from their codes, of which only a few are decoded at a time.
#pragma once

#include "core/base/progress.h"
#include "index/ivf/router.h"

namespace ftq::index {

// Decodes rows as the router sees them: of length 1, unless the metric is L2.
FloatMatrix DecodeForRouting(const Context& context, const RowTable& table, Ordinals rows);

// Runs k-means on these rows. It finds at least one centroid, and no more than there are rows.
FloatMatrix FindCentroids(const Context& context, const RowTable& table, Ordinals rows,
                          size_t count, const Progress& progress);

// Sets lists[ordinal - first] for each of these rows.
void AssignRows(const Context& context, const RowTable& table, Ordinals rows, const Router& router,
                size_t first, std::span<ListPair> lists, const Progress& progress);

}  // namespace ftq::index
