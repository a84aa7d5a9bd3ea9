#include "core/cluster/clusters.h"

#include "core/rows/row_filter.h"

namespace ftq::core {
namespace {

std::shared_ptr<const Router> RouterOf(const Context& context, const RowTable& table,
                                       FloatMatrix centroids) {
  return std::make_shared<const Router>(context, Centroids::Of(std::move(centroids)),
                                        table.GetQuantizer().Metric());
}

// With this many lists, routing and scanning take about as long as each other, and a list fills
// several blocks.
size_t DefaultCount(size_t rows) {
  return std::max<size_t>(1, std::min(rows / 128, static_cast<size_t>(4 * std::sqrt(rows))));
}

std::vector<uint32_t> SizesUnder(std::span<const ListPair> lists, Ordinals rows, size_t count) {
  std::vector<uint32_t> sizes(count);
  for (const uint32_t row : rows) {
    for (const uint32_t list : lists[row]) {
      if (list != kNoList) ++sizes[list];
    }
  }
  return sizes;
}

std::vector<uint32_t> LiveRowsOfList(const RowTable& table, uint32_t list) {
  std::vector<uint32_t> rows;
  for (const Member& member : table.All()) {
    const ListSpan span = member.segment->Probe(list);
    for (size_t place = span.first; place < span.first + span.size; ++place) {
      const size_t row = member.segment->RowAt(place);
      if (member.IsLive(row)) rows.push_back(member.first + row);
    }
  }
  std::ranges::sort(rows);
  return rows;
}

// Finds the centroids of the parts of one list. Rows that were only spilled into it belong to other
// centroids, so they are left out unless too few rows would remain.
FloatMatrix SplitList(const Context& context, const RowTable& table, const Router& router,
                      uint32_t list, Ordinals rows, size_t parts) {
  constexpr size_t kMostDecoded = 4096;
  std::vector<uint32_t> own;
  for (size_t first = 0; first < rows.size(); first += kMostDecoded) {
    const Ordinals some = rows.subspan(first, std::min(kMostDecoded, rows.size() - first));
    std::vector<uint32_t> nearest(some.size());
    router.FindNearest(context, DecodeForRouting(context, table, some), nearest.data());
    for (size_t i = 0; i < some.size(); ++i) {
      if (nearest[i] == list) own.push_back(some[i]);
    }
  }
  return FindCentroids(context, table, own.size() >= 8 * parts ? own : rows, parts, {});
}

}  // namespace

size_t Clusters::DefaultProbes(size_t k, Effort tuned) const {
  const double probes = tuned.IsSet() ? static_cast<double>(std::max<size_t>(tuned.For(k), 1))
                                      : std::ceil(tuning.probes.For(k));
  return probes <= tuning.probes.most ? static_cast<size_t>(probes) : Count();
}

bool Clusters::IsValid() const {
  return std::ranges::min(tuning.probes.by_depth) > 0 && tuning.probes.most <= Count() &&
         tuning.count_asked <= FTQ_MAX_CLUSTERS;
}

void Clusters::CountAdded(size_t rows) noexcept {
  for (uint32_t* left : {&tuning.rows_until_measured, &tuning.rows_until_stale, &rows_until_split})
    *left -= std::min<size_t>(*left, rows);
}

void Clusters::Measure(const Context& context, const RowTable& table) {
  tuning.probes = MeasureProbes(context, table, *router);
  tuning.rows_until_measured = table.Size() / 6 + 1;
}

Clustering ClusterRows(const Context& context, const RowTable& table, size_t count,
                       const Progress& progress) {
  Clustering made;
  made.clusters.tuning = {
      {}, 0, static_cast<uint32_t>(table.Size() / 2 + kBlockRows), static_cast<uint32_t>(count)};
  made.clusters.rows_until_split = RowsBetweenSplits(table.Size());
  if (count == 0) count = DefaultCount(table.Size());
  std::vector<uint32_t> rows = table.LiveOrdinals();
  if (std::ranges::count_if(rows, std::not_fn(IsHeldOut)) >= static_cast<ptrdiff_t>(8 * count))
    std::erase_if(rows, IsHeldOut);
  made.clusters.router = RouterOf(
      context, table, FindCentroids(context, table, rows, count, progress.Stretch(0, 0.4)));

  rows = table.LiveOrdinals();
  made.lists.resize(table.Stored());
  AssignRows(context, table, rows, *made.clusters.router, 0, made.lists, progress.Stretch(0.4, 1));
  made.clusters.first_sizes =
      std::make_shared<std::vector<uint32_t>>(SizesUnder(made.lists, rows, made.clusters.Count()));
  return made;
}

size_t CountAfterGrowth(const Clusters& clusters, size_t rows) {
  return clusters.tuning.count_asked > DefaultCount(rows) ? clusters.tuning.count_asked : 0;
}

// The first part of a list takes its number. Its rows then choose again among all the lists.
std::optional<Clustering> SplitOutgrownLists(const Context& context, const RowTable& table,
                                             const Clusters& clusters) {
  const size_t usual = std::max(2 * table.Size() / DefaultCount(table.Size()), kBlockRows);
  const std::vector<uint32_t> sizes = ListSizes(table, clusters.Count());
  std::vector<uint32_t> first_sizes = *clusters.first_sizes;
  std::vector<uint32_t> split;
  for (size_t list = 0; list < clusters.Count(); ++list) {
    // A list that k-means could not make smaller, such as one of duplicates, must first double.
    if (sizes[list] > 2 * std::max<size_t>(first_sizes[list], 3 * usual / 4)) split.push_back(list);
  }
  if (split.empty()) return std::nullopt;

  Clustering made = {clusters, ListsOfRows(table.All())};
  const Centroids& old = clusters.router->GetCentroids();
  FloatMatrix centroids(old.count, old.dim);
  std::copy(old[0], old[old.count], centroids[0]);
  std::vector<uint32_t> moving;
  for (const uint32_t list : split) {
    const std::vector<uint32_t> rows = LiveRowsOfList(table, list);
    moving.insert(moving.end(), rows.begin(), rows.end());
    const size_t parts = std::max<size_t>(1, (rows.size() + usual / 2) / usual);
    const FloatMatrix found = SplitList(context, table, *clusters.router, list, rows, parts);
    std::copy_n(found[0], found.stride, centroids[list]);
    centroids.values.insert(centroids.values.end(), found[1], found[found.rows]);
    centroids.rows += found.rows - 1;
  }
  std::ranges::sort(moving);
  moving.erase(std::ranges::unique(moving).begin(), moving.end());
  made.clusters.router = RouterOf(context, table, std::move(centroids));
  AssignRows(context, table, moving, *made.clusters.router, 0, made.lists, {});

  std::vector<uint32_t> now = SizesUnder(made.lists, table.LiveOrdinals(), made.clusters.Count());
  for (uint32_t list = 0; list < clusters.Count(); ++list) {
    if (!std::ranges::binary_search(split, list)) now[list] = first_sizes[list];
  }
  made.clusters.first_sizes = std::make_shared<std::vector<uint32_t>>(std::move(now));
  made.clusters.rows_until_split = RowsBetweenSplits(table.Size());
  return made;
}

}  // namespace ftq::core
