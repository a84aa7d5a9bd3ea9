#pragma once

#include "core/cluster/clusters.h"
#include "core/index/store_search.h"

namespace ftq::core {

// Like SearchStore, on the lists nearest to each query. A query that they cannot serve, as when a
// filter bars its nearest rows, gets a full scan.
void SearchLists(const Context& context, const RowStore& store, const Clusters& clusters,
                 const Vectors& queries, const RowFilter& filter, const StoreSearch& search,
                 const Deliver& deliver);

}  // namespace ftq::core
