// Where walks start. A few evenly spaced nodes are the heads. Each of a larger sample belongs to
// the group of its nearest head, and a search scores the heads and then the groups of the best
// ones.
#pragma once

#include "index/segment/row_table.h"

namespace ftq::index {

struct Graph;

inline constexpr size_t kMostHeads = 128;

// Returns the heads of a graph of so many nodes, in ascending order.
std::vector<uint32_t> HeadsOf(size_t nodes);

// They follow from the records alone, so no file has to hold them.
struct EntryPoints {
  EntryPoints(const KernelTable& kernels, const Graph& graph);

  std::vector<uint32_t> heads;
  std::vector<std::vector<uint32_t>> groups;  // one for each head
};

}  // namespace ftq::index
