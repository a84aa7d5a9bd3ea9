#include "index/ivf/ivf.h"

namespace ftq::index {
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
  for (const SegmentView& view : table.All()) {
    const ListSpan span = view.segment->Probe(list);
    for (size_t place = span.first; place < span.first + span.size; ++place) {
      const size_t row = view.segment->RowAt(place);
      if (view.IsLive(row)) rows.push_back(view.first + row);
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

// `table` must be in the layout's lists.
void Measure(const Context& context, const RowTable& table, uint64_t rows_added, Ivf& ivf) {
  ivf.probes = MeasureProbes(context, table, *ivf.router);
  ivf.measure_at = rows_added + table.Size() / kMeasureAfterOneIn + 1;
}

// Copies all the rows into their new `lists`.
Reorganization SortIntoLists(const Workshop& shop, const Snapshot& now, Ivf ivf,
                             std::vector<ListPair> lists) {
  Reorganization made;
  RowTable sorted(now.rows.GetQuantizer());
  if (const size_t count = now.rows.All().size(); count > 0) {
    made.rewrite.emplace(shop.context.kernels, now.rows, 0, count, std::exchange(lists, {}),
                         shop.allocate);
    sorted.Splice(0, 0, made.rewrite->Result());
  }
  if (now.rows_added >= ivf.measure_at) Measure(shop.context, sorted, now.rows_added, ivf);
  made.layout = std::make_shared<Ivf>(std::move(ivf));
  return made;
}

// The first part of a list takes its number. Its rows then choose again among all the lists.
Reorganization SplitOutgrownLists(const Workshop& shop, const Snapshot& now, const Ivf& clusters) {
  const Context& context = shop.context;
  const RowTable& table = now.rows;
  Ivf next = clusters;
  next.split_at = now.rows_added + RowsBetweenSplits(table.Size());
  const size_t usual = std::max(2 * table.Size() / DefaultCount(table.Size()), kBlockRows);
  const std::vector<uint32_t> sizes = ListSizes(table, clusters.Count());
  std::vector<uint32_t> first_sizes = *clusters.first_sizes;
  std::vector<uint32_t> split;
  for (size_t list = 0; list < clusters.Count(); ++list) {
    // A list that k-means could not make smaller, such as one of duplicates, must first double.
    if (sizes[list] > 2 * std::max<size_t>(first_sizes[list], 3 * usual / 4)) split.push_back(list);
  }
  if (split.empty()) return {std::make_shared<Ivf>(std::move(next))};

  std::vector<ListPair> lists = ListsOfRows(table.All());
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
  next.router = RouterOf(context, table, std::move(centroids));
  next.identity = NewIdentity();
  AssignRows(context, table, moving, *next.router, 0, lists, {});

  std::vector<uint32_t> new_sizes = SizesUnder(lists, table.LiveOrdinals(), next.Count());
  for (uint32_t list = 0; list < clusters.Count(); ++list) {
    if (!std::ranges::binary_search(split, list)) new_sizes[list] = first_sizes[list];
  }
  next.first_sizes = std::make_shared<std::vector<uint32_t>>(std::move(new_sizes));
  return SortIntoLists(shop, now, std::move(next), std::move(lists));
}

}  // namespace

Reorganization Ivf::Build(const Workshop& shop, const Snapshot& now, size_t count) {
  const Context& context = shop.context;
  const RowTable& table = now.rows;
  table.RequireIntact();
  const ScopedReadAhead read_ahead(table.All());
  const Progress progress = shop.progress.Stretch(0, 0.95);
  Ivf ivf;
  ivf.count_asked = count;
  ivf.split_at = now.rows_added + RowsBetweenSplits(table.Size());
  ivf.recluster_at = now.rows_added + table.Size() / kReclusterAfterOneIn + kBlockRows;
  if (count == 0) count = DefaultCount(table.Size());
  std::vector<uint32_t> rows = table.LiveOrdinals();
  if (std::ranges::count_if(rows, std::not_fn(IsHeldOut)) >= static_cast<ptrdiff_t>(8 * count))
    std::erase_if(rows, IsHeldOut);
  ivf.router = RouterOf(context, table,
                        FindCentroids(context, table, rows, count, progress.Stretch(0, 0.4)));

  rows = table.LiveOrdinals();
  std::vector<ListPair> lists(table.Stored());
  AssignRows(context, table, rows, *ivf.router, 0, lists, progress.Stretch(0.4, 1));
  ivf.first_sizes = std::make_shared<std::vector<uint32_t>>(
      SizesUnder(lists, std::exchange(rows, {}), ivf.Count()));
  return SortIntoLists(shop, now, std::move(ivf), std::move(lists));
}

bool Ivf::IsValid() const {
  return std::ranges::min(probes.by_depth) > 0 && probes.most <= Count() &&
         count_asked <= FTQ_MAX_CLUSTERS;
}

std::vector<ListPair> Ivf::AssignLists(const Context& context, const RowTable& table,
                                       SegmentViews views) const {
  std::vector<uint32_t> rows;
  for (const SegmentView& view : views)
    view.ForEachLive([&](size_t row) { rows.push_back(view.first + row); });
  std::vector<ListPair> lists(views.back().End() - views.front().first);
  AssignRows(context, table, rows, *router, views.front().first, lists, {});
  return lists;
}

// Splits alone find worse centroids than k-means on all the rows does, so an index that has grown
// much is clustered again.
Reorganization Ivf::Reorganize(const Workshop& shop, const Snapshot& now) const {
  if (now.rows_added >= recluster_at)
    return Build(shop, now, count_asked > DefaultCount(now.rows.Size()) ? count_asked : 0);
  return now.rows_added >= split_at ? SplitOutgrownLists(shop, now, *this) : Reorganization();
}

LayoutPtr Ivf::Retune(const Context& context, const Snapshot& now) const {
  if (now.rows_added < measure_at) return nullptr;
  const auto measured = std::make_shared<Ivf>(*this);
  Measure(context, now.rows, now.rows_added, *measured);
  return measured;
}

// An index that has shrunk needs other probes.
LayoutPtr Ivf::AfterDropping(size_t dropped, size_t stored) const {
  if (kMeasureAfterLosingOneIn * dropped <= stored) return nullptr;
  const auto shrunk = std::make_shared<Ivf>(*this);
  shrunk->measure_at = 0;
  return shrunk;
}

}  // namespace ftq::index
