// A patch is what a commit writes of a graph that has grown since the last one:
//
//   | PatchHead | the new nodes' records | their links | a LinkChange for each other link |
#pragma once

#include "index/graph/graph.h"

namespace ftq::index {

// `graph` must have the lineage of `old`, and no fewer nodes.
std::vector<uint8_t> WritePatch(const Graph& old, const Graph& graph);

// Applies a patch to the first `nodes` nodes of `graph`, and adds its new ones to that count.
// Returns false if the patch does not fit them or the graph.
[[nodiscard]] bool ApplyPatch(Bytes patch, size_t& nodes, const Graph& graph);

}  // namespace ftq::index
