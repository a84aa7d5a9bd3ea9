#pragma once

#include "core/base/progress.h"
#include "index/graph/graph.h"
#include "index/segment/merge.h"

namespace ftq::index {

// Makes a graph of all the table's rows, which must be in flat segments. It goes on from `old`
// unless that is null. The result depends on neither the ISA nor the threads.
Graph LinkRows(const Context& context, const RowTable& table, const Graph* old, size_t degree,
               const Allocate& allocate, const Progress& progress);

// Returns the graph of the nodes that `numbers` keeps, which are the first rows of `table`. A node
// that loses links replaces them with links of the lost nodes.
Graph DropRemovedNodes(const Context& context, const RowTable& table, const Graph& old,
                       const Renumbering& numbers, const Allocate& allocate);

}  // namespace ftq::index
