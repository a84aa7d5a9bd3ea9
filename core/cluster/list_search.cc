#include "core/cluster/list_search.h"

#include "core/index/block_scanner.h"

namespace ftq::core {
namespace {

// Lists miss far more than the wider margin of a full scan would save.
constexpr double kListMargin = 2.2;

// Lists serve the nearest rows well, and allowed rows that lie further off badly. So they are
// searched without the filter, for as many rows as should include k allowed ones.
struct ListPlan {
  Goal goal;
  size_t probes;

  ListPlan(const RowStore& store, const Clusters& clusters, const RowFilter& filter,
           const StoreSearch& search)
      : goal(search.goal), probes(search.probes) {
    if (goal.k == SIZE_MAX) {
      if (probes == 0) probes = 2 * clusters.DefaultProbes(100);
      return;
    }
    if (filter.HasTerms()) {
      double allowed = 0;
      for (size_t word = 0; word * kBlockRows < store.Stored(); ++word)
        allowed += static_cast<double>(CountRows(filter[word]));
      const double share = (allowed + 1) / static_cast<double>(store.Size() + 1);
      const auto k = static_cast<double>(goal.k);
      goal.k = static_cast<size_t>((k + 2 + 3 * std::sqrt(k * (1 - share))) / share);
      probes = static_cast<size_t>(std::min(static_cast<double>(probes) / share, 0x1p32));
      if (goal.k > std::ranges::max(Probes::kDepths)) probes = clusters.Count();
    }
    if (probes == 0) probes = clusters.DefaultProbes(goal.k);
  }
};

void ScanLists(const RowStore& store, const Lists& lists, std::span<const Hit> nearest,
               BlockScanner& scanner) {
  for (const Hit& list : nearest) {
    lists.ForEachBlock(list.row, [&](uint32_t block, RowNumbers rows) {
      uint64_t live = FirstRows(rows.size());
      for (size_t i = 0; store.Size() < store.Stored() && i < rows.size(); ++i)
        live ^= uint64_t{!IsSet(store.Live(), rows[i])} << i;
      scanner.Feed(block, live);
    });
  }
  scanner.Flush();
}

void ScanAllFor(const Context& context, const RowStore& store, const Vectors& queries,
                std::span<const size_t> chosen, const RowFilter& filter, const StoreSearch& search,
                const Deliver& deliver) {
  constexpr size_t kMostCopied = 1024;
  for (size_t first = 0; first < chosen.size(); first += kMostCopied) {
    FloatMatrix x(std::min(kMostCopied, chosen.size() - first), queries.dim);
    for (size_t i = 0; i < x.rows; ++i) queries.Widen(context.kernels, chosen[first + i], x[i]);
    SearchStore(context, store, x.View(queries.name, 0, x.rows), filter, search,
                [&](size_t i, std::span<const Hit> hits) { deliver(chosen[first + i], hits); });
  }
}

}  // namespace

void SearchLists(const Context& context, const RowStore& store, const Clusters& clusters,
                 const Vectors& queries, const RowFilter& filter, const StoreSearch& search,
                 const Deliver& deliver) {
  const Goal goal = search.goal;
  const bool range = goal.k == SIZE_MAX;
  const ListPlan plan(store, clusters, filter, search);
  const size_t probes = plan.probes;
  if (probes >= clusters.Count() || queries.rows == 0 || store.Size() == 0) {
    SearchStore(context, store, queries, filter, search, deliver);
    return;
  }

  std::atomic<size_t> delivered = 0;
  const Deliver count_and_deliver = [&](size_t query, std::span<const Hit> hits) {
    if (range) goal.CheckHits(delivered += hits.size());
    deliver(query, hits);
  };

  const Quantizer& quantizer = store.GetQuantizer();
  const double margin =
      std::min(range ? 2 * kListMargin : kListMargin, MarginFor(quantizer, goal, store.Size()));
  const size_t threads = context.ThreadsIf(queries.rows > 1);
  const size_t group = std::min(kTileQueries, DivideUp(queries.rows, threads));
  std::mutex mutex;
  std::vector<size_t> unserved;
  dispatch::Parallel(DivideUp(queries.rows, group), threads, [&](dispatch::Tasks& tasks) {
    Scratch scratch;
    Router::Ranker ranker(context.kernels, clusters.GetRouter(), probes, group, scratch);
    BlockScanner scanner(context.kernels, quantizer, clusters.GetLists().View(store), margin, group,
                         scratch);
    std::vector<TopK> tops(group);
    std::vector<Hit> hits;
    while (const auto task = tasks.Next()) {
      const size_t first = *task * group;
      const size_t count = std::min(group, queries.rows - first);
      scanner.Prepare(queries, first, {{tops.data(), count}});
      ranker.ForEach(queries, first, count, [&](size_t i, std::span<const Hit> nearest) {
        TopK& top = tops[i];
        top.Reset(plan.goal.k, goal.floor);
        scanner.Focus(i);
        const size_t split = range ? nearest.size() / 2 : 0;
        ScanLists(store, clusters.GetLists(), nearest.first(split), scanner);
        const size_t early = top.Size();
        ScanLists(store, clusters.GetLists(), nearest.subspan(split), scanner);
        hits.clear();
        for (const Hit& hit : top.Sorted()) {
          if (hits.size() < goal.k && (filter[hit.row / 64] >> hit.row % 64 & 1) != 0)
            hits.push_back(hit);
        }
        // A range goes on past the lists if the later half of them still adds to it.
        if (range ? search.probes > 0 || top.Size() <= early + early / 32 + 1
                  : hits.size() == goal.k) {
          count_and_deliver(first + i, hits);
        } else {
          const std::scoped_lock lock(mutex);
          unserved.push_back(first + i);
        }
      });
    }
  });
  ScanAllFor(context, store, queries, unserved, filter, search, count_and_deliver);
}

}  // namespace ftq::core
