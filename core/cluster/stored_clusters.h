// The end of a clustered index's file. docs/formats.md gives the bytes.
#pragma once

#include "core/base/checksum.h"
#include "core/cluster/clusters.h"

namespace ftq::core {

size_t ClusterBytes(size_t count, size_t dim, size_t rows);

std::vector<uint8_t> WriteClusters(const Clusters& clusters, const RowStore& store);

// `bytes` has the size above. Returns nothing if they make no sense.
std::optional<Clusters> ReadClusters(const Context& context, const RowStore& store, size_t count,
                                     Bytes bytes);

}  // namespace ftq::core
