#include "core/cluster/stored_clusters.h"

#include "core/base/byte_stream.h"
#include "core/base/error.h"

namespace ftq::core {

static_assert(sizeof(Clusters::Tuning) == 36 && sizeof(Homes) == 8);

size_t ClusterBytes(size_t count, size_t dim, size_t rows) {
  return sizeof(Clusters::Tuning) + count * (dim * sizeof(float) + sizeof(uint32_t)) +
         rows * sizeof(Homes);
}

std::vector<uint8_t> WriteClusters(const Clusters& clusters, const RowStore& store) {
  const Clusters::Description all = clusters.Describe(store);
  std::vector<uint8_t> bytes;
  bytes.reserve(ClusterBytes(clusters.Count(), all.centroids.dim, all.homes.size()));
  AppendValues(bytes, &all.tuning, 1);
  for (size_t list = 0; list < clusters.Count(); ++list)
    AppendValues(bytes, all.centroids[list], all.centroids.dim);
  AppendValues(bytes, all.first_sizes.data(), all.first_sizes.size());
  AppendValues(bytes, all.homes.data(), all.homes.size());
  return bytes;
}

std::optional<Clusters> ReadClusters(const Context& context, const RowStore& store, size_t count,
                                     Bytes bytes) {
  const size_t dim = store.GetQuantizer().Dim();
  Clusters::Description all = {
      TakeValues<Clusters::Tuning>(bytes, 1).front(), {count, dim}, {}, {}};
  for (size_t list = 0; list < count; ++list)
    std::ranges::copy(TakeValues<float>(bytes, dim), all.centroids[list]);
  all.first_sizes = TakeValues<uint32_t>(bytes, count);
  all.homes = TakeValues<Homes>(bytes, store.Size());
  const auto ascend = [&](const Homes& homes) {
    return homes[0] < std::min<size_t>(homes[1], count) &&
           (homes[1] < count || homes[1] == kNoList);
  };
  if (std::ranges::min(all.tuning.probes.by_depth) == 0 || all.tuning.probes.most > count ||
      all.tuning.count_asked > FTQ_MAX_CLUSTERS || !std::ranges::all_of(all.homes, ascend))
    return std::nullopt;
  try {
    return Clusters(context, store, std::move(all));
  } catch (const Error&) {
    return std::nullopt;  // a centroid is not finite, or out of range
  }
}

}  // namespace ftq::core
