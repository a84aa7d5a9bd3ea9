#pragma once

#include "core/graph/graph.h"
#include "core/scan/full_scan.h"

namespace ftq::core {

// Whether a walk with this beam takes less time than a full scan of so many rows.
bool IsWalkCheaper(const Graph& graph, size_t width, size_t rows);

// Returns the beam for k results: from `tuned` if that is set, or else from the graph's own
// measure.
size_t DefaultWidth(const Graph& graph, size_t k, Effort tuned);

// Like ScanAll, but it walks the graph with a beam of `width` nodes, and scans only the pending
// rows. A width of 0 means DefaultWidth. A query that the walk cannot serve, as when a filter
// bars its nearest rows, gets a full scan.
size_t SearchGraph(const Context& context, const RowTable& table, const Graph& graph,
                   const Vectors& queries, const RowFilter& filter, Goal goal, size_t width,
                   Effort tuned, const Deliver& deliver);

}  // namespace ftq::core
