#include "core/cluster/clusters.h"

namespace ftq::core {
namespace {

std::shared_ptr<const Router> RouterOf(const Context& context, const RowStore& store,
                                       FloatMatrix centroids) {
  return std::make_shared<const Router>(context, std::move(centroids),
                                        store.GetQuantizer().Metric());
}

// Of lists. Routing and scanning then take about as long as each other, and a list fills several
// blocks.
size_t DefaultCount(size_t rows) {
  return std::max<size_t>(1, std::min(rows / 128, static_cast<size_t>(4 * std::sqrt(rows))));
}

}  // namespace

Clusters::Clusters(const Context& context, const RowStore& store, RowNumbers rows, size_t count,
                   const Progress& progress)
    : tuning_{{},
              0,
              static_cast<uint32_t>(rows.size() / 2 + kBlockRows),
              static_cast<uint32_t>(count)} {
  if (count == 0) count = DefaultCount(rows.size());
  std::vector<uint32_t> training(rows.begin(), rows.end());
  if (std::ranges::count_if(training, std::not_fn(IsHeldOut)) >= static_cast<ptrdiff_t>(8 * count))
    std::erase_if(training, IsHeldOut);
  router_ = RouterOf(context, store,
                     FindCentroids(context, store, training, count, progress.Stretch(0, 0.4)));
  const std::vector<Homes> homes =
      FindHomes(context, store, rows, *router_, true, progress.Stretch(0.4, 1));
  lists_.Reserve(store, Count(), homes);
  lists_.Add(context.kernels, store, rows, homes);
  for (size_t list = 0; list < Count(); ++list) first_sizes_.push_back(lists_.Size(list));
}

Clusters::Clusters(const Context& context, const RowStore& store, Description description)
    : router_(RouterOf(context, store, std::move(description.centroids))),
      first_sizes_(std::move(description.first_sizes)),
      tuning_(description.tuning) {
  lists_.Reserve(store, Count(), description.homes);
  lists_.Add(context.kernels, store, store.LiveRows(), description.homes);
}

Clusters::Description Clusters::Describe(const RowStore& store) const {
  std::vector<Homes> homes = lists_.HomesOfRows(store);
  for (size_t i = 0; const uint32_t row : store.LiveRows()) homes[i++] = homes[row];
  homes.resize(store.Size());
  return {tuning_, router_->Centroids(), first_sizes_, std::move(homes)};
}

size_t Clusters::DefaultProbes(size_t k) const {
  const double probes = std::ceil(tuning_.probes.For(k));
  return probes <= tuning_.probes.most ? static_cast<size_t>(probes) : Count();
}

std::optional<Clusters> Clusters::RenewedFor(const Context& context, const RowStore& store,
                                             RowNumbers rows) const {
  if (rows.size() < tuning_.rows_until_stale) return std::nullopt;
  std::vector<uint32_t> all = store.LiveRows();
  all.insert(all.end(), rows.begin(), rows.end());
  const bool keeps_count = tuning_.count_asked > DefaultCount(all.size());
  return Clusters(context, store, all, keeps_count ? tuning_.count_asked : 0, {});
}

std::vector<Homes> Clusters::MakeRoom(const Context& context, const RowStore& store,
                                      RowNumbers rows) {
  std::vector<Homes> homes = FindHomes(context, store, rows, *router_, true, {});
  lists_.Reserve(store, Count(), homes);
  return homes;
}

void Clusters::Add(const Context& context, const RowStore& store, RowNumbers rows,
                   std::span<const Homes> homes) noexcept {
  lists_.Add(context.kernels, store, rows, homes);
  for (uint32_t* left : {&tuning_.rows_until_measured, &tuning_.rows_until_stale})
    *left -= std::min<size_t>(*left, rows.size());
}

void Clusters::Measure(const Context& context, const RowStore& store) {
  tuning_.probes = MeasureProbes(context, store, *router_, lists_);
  tuning_.rows_until_measured = store.Size() / 6 + 1;
}

void Clusters::Tend(const Context& context, const RowStore& store, bool shrunk) {
  if (shrunk) tuning_.rows_until_measured = 0;
  const size_t usual = std::max(2 * store.Size() / DefaultCount(store.Size()), kBlockRows);
  std::vector<uint32_t> outgrown;
  for (size_t list = 0; list < Count(); ++list) {
    // One that k-means could not make smaller, as of duplicates, must first double.
    if (lists_.Size(list) > 2 * std::max<size_t>(first_sizes_[list], 3 * usual / 4))
      outgrown.push_back(list);
  }
  if (!outgrown.empty()) Split(context, store, outgrown, usual);
  if (tuning_.rows_until_measured == 0) Measure(context, store);
}

// Each into lists of about `size` entries, the first of which takes its number. Their rows then
// choose again among all the lists.
void Clusters::Split(const Context& context, const RowStore& store, std::span<const uint32_t> lists,
                     size_t size) {
  FloatMatrix centroids = router_->Centroids();
  RowBits moving(store.Live().size());
  std::vector<uint32_t> rows;
  for (const uint32_t list : lists) {
    std::vector<uint32_t> own;
    lists_.ForEachBlock(list, [&](uint32_t /*block*/, RowNumbers held) {
      for (const uint32_t row : held) {
        if (IsSet(store.Live(), row)) own.push_back(row);
        SetBit(moving, row);
      }
    });
    std::ranges::sort(own);
    rows.insert(rows.end(), own.begin(), own.end());
    const size_t count = std::max<size_t>(1, (own.size() + size / 2) / size);
    // Rows that were spilled here belong to other centroids.
    const std::vector<Homes> nearest = FindHomes(context, store, own, *router_, false, {});
    std::vector<uint32_t> native;
    for (size_t i = 0; i < own.size(); ++i) {
      if (nearest[i][0] == list) native.push_back(own[i]);
    }
    const FloatMatrix found =
        FindCentroids(context, store, native.size() >= 8 * count ? native : own, count, {});
    std::copy_n(found[0], found.stride, centroids[list]);
    centroids.values.insert(centroids.values.end(), found[1], found[found.rows]);
    centroids.rows += found.rows - 1;
  }
  std::ranges::sort(rows);
  rows.erase(std::ranges::unique(rows).begin(), rows.end());
  auto router = RouterOf(context, store, std::move(centroids));
  const std::vector<Homes> homes = FindHomes(context, store, rows, *router, true, {});
  first_sizes_.reserve(router->Count());
  lists_.Reserve(store, router->Count(), homes);

  lists_.Move(context.kernels, store, moving, rows, homes);
  router_ = std::move(router);
  for (const uint32_t list : lists) first_sizes_[list] = lists_.Size(list);
  while (first_sizes_.size() < Count()) first_sizes_.push_back(lists_.Size(first_sizes_.size()));
}

}  // namespace ftq::core
