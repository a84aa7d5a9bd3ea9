#pragma once

#include "core/cluster/clusters.h"
#include "core/scan/effort.h"
#include "core/scan/full_scan.h"

namespace ftq::core {

// Like ScanAll, but it reads only the `probes` lists nearest to each query, where 0 means the
// default, or `tuned` if that is set. A query that they cannot serve, as when a filter bars its
// nearest rows, gets a full scan.
size_t SearchLists(const Context& context, const RowTable& table, const Clusters& clusters,
                   const Vectors& queries, const RowFilter& filter, Goal goal, size_t probes,
                   Effort tuned, const Deliver& deliver);

}  // namespace ftq::core
