#include "index/ivf/probes.h"

#include "core/codec/row_strips.h"
#include "index/scan/full_scan.h"
#include "index/scan/planner.h"

namespace ftq::index {
namespace {

constexpr size_t kTrialQueries = 512;
constexpr size_t kDeepest = std::ranges::max(Probes::kDepths);
// A row's own vector may rank its list second or third, since lists are chosen by its code.
constexpr uint32_t kFewestProbes = 4;
// A near copy is within this share of the distance to the deepest neighbour.
constexpr float kNearCopy = 0.05F;
constexpr double kShareKept = 0.983;

uint32_t Quantile(std::vector<uint32_t> values) {
  if (values.empty()) return UINT32_MAX;
  const auto at =
      values.begin() + static_cast<ptrdiff_t>(kShareKept * static_cast<double>(values.size()));
  std::ranges::nth_element(values, at);
  return std::max(*at, kFewestProbes);
}

std::vector<uint32_t> TrialRows(const RowTable& table) {
  std::vector<uint32_t> rows = table.LiveOrdinals();
  if (std::ranges::count_if(rows, IsHeldOut) >= 64) std::erase_if(rows, std::not_fn(IsHeldOut));
  const size_t count = std::min(kTrialQueries, rows.size());
  for (size_t i = 0; i < count; ++i) rows[i] = rows[i * rows.size() / count];
  return {rows.begin(), rows.begin() + static_cast<ptrdiff_t>(count)};
}

}  // namespace

// The need can rise steeply anywhere between two depths, so it leans to the higher.
double Probes::For(size_t k) const {
  const size_t i = std::ranges::lower_bound(kDepths, k) - kDepths;
  if (i == by_depth.size()) return INFINITY;
  if (i == 0) return by_depth[0];
  const double way =
      static_cast<double>(k - kDepths[i - 1]) / static_cast<double>(kDepths[i] - kDepths[i - 1]);
  return by_depth[i - 1] + std::sqrt(way) * (static_cast<double>(by_depth[i]) - by_depth[i - 1]);
}

std::vector<uint32_t> ListSizes(const RowTable& table, size_t lists) {
  std::vector<uint32_t> sizes(lists);
  for (const SegmentView& view : table.All()) {
    for (const ListSpan& span : view.segment->Directory()) {
      if (span.list < lists) sizes[span.list] += span.size;
    }
  }
  return sizes;
}

Probes MeasureProbes(const Context& context, const RowTable& table, const Router& router) {
  const double budget = static_cast<double>(table.Size()) - cost::kListSearch -
                        cost::kRoutedList * static_cast<double>(router.Count());
  if (budget <= 0) return {};
  const std::vector<uint32_t> rows = TrialRows(table);
  const FloatMatrix x = DecodeForRouting(context, table, rows);
  const Vectors queries = x.View("rows", 0, x.rows);
  std::vector<std::vector<Hit>> neighbors(x.rows);
  const Goal goal = {kDeepest + 1};
  ScanAll(context, table, queries, RowFilter(table, {}), goal,
          MarginsOfFullScan(table.GetQuantizer(), goal, table.Size()),
          [&](size_t query, std::span<const Hit> hits) {
            if (hits.empty()) return;
            // A row finds itself, its copies and its near copies too easily.
            const auto found = std::ranges::find(hits, rows[query], &Hit::row);
            const float own = found != hits.end() ? found->key : hits.front().key;
            const float near = kNearCopy * (own - hits.back().key);
            for (const Hit& hit : hits) {
              if (std::abs(hit.key - own) > near) neighbors[query].push_back(hit);
            }
          });

  const std::vector<ListPair> lists = ListsOfRows(table.All());
  const std::vector<uint32_t> sizes = ListSizes(table, router.Count());
  const size_t deepest = DivideUp(router.Count(), 4);
  std::vector<uint32_t> needs[std::size(Probes::kDepths)];  // the probes that reach each neighbour
  std::vector<size_t> entries(deepest);                     // in all the queries' ith lists
  std::vector<uint32_t> probes_to;
  const auto scratch = std::make_unique<Scratch>();  // the search above needs the stack
  Router::Ranker ranker(context.kernels, router, deepest, x.rows, *scratch);
  ranker.ForEach(queries, 0, x.rows, [&](size_t query) {
    dispatch::CheckInterrupt();
    probes_to.assign(router.Count() + 1, router.Count());
    for (size_t i = 0; const Hit& list : ranker.Nearest(deepest)) {
      entries[i] += std::min<size_t>(sizes[list.row], CrowdedSize(table, router.Count()));
      probes_to[list.row] = ++i;
    }
    for (size_t i = 0; const Hit& hit : neighbors[query]) {
      const auto [first, second] = lists[hit.row];
      const uint32_t need =
          std::min(probes_to[first], probes_to[std::min<size_t>(second, router.Count())]);
      for (size_t depth = 0; depth < std::size(needs); ++depth) {
        if (i < Probes::kDepths[depth]) needs[depth].push_back(need);
      }
      ++i;
    }
  });

  Probes probes;
  std::ranges::transform(needs, probes.by_depth.begin(), Quantile);
  for (double read = 0; probes.most < deepest; ++probes.most) {
    read += static_cast<double>(entries[probes.most]) / static_cast<double>(x.rows);
    if (cost::kListEntry * read > budget) break;
  }
  return probes;
}

}  // namespace ftq::index
