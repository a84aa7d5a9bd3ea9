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
  size_t depth;  // rows to find, allowed or not
  size_t probes;
  bool probes_given;
  double margin;

  ListPlan(const RowStore& store, const Clusters& clusters, const RowFilter& filter,
           const StoreSearch& search)
      : goal(search.goal),
        depth(goal.k),
        probes(search.probes),
        probes_given(probes > 0),
        margin(std::min(IsRange() ? 2 * kListMargin : kListMargin,
                        MarginFor(store.GetQuantizer(), goal, store.Size()))) {
    if (IsRange()) {
      if (probes == 0) probes = 2 * clusters.DefaultProbes(100);
      return;
    }
    if (filter.HasTerms()) {
      double allowed = 0;
      for (size_t word = 0; word * kBlockRows < store.Stored(); ++word)
        allowed += static_cast<double>(CountRows(filter[word]));
      const double share = (allowed + 1) / static_cast<double>(store.Size() + 1);
      const auto k = static_cast<double>(goal.k);
      depth = static_cast<size_t>((k + 2 + 3 * std::sqrt(k * (1 - share))) / share);
      probes = static_cast<size_t>(std::min(static_cast<double>(probes) / share, 0x1p32));
      if (depth > std::ranges::max(Probes::kDepths)) probes = clusters.Count();
    }
    if (probes == 0) probes = clusters.DefaultProbes(depth);
  }

  [[nodiscard]] bool IsRange() const { return goal.k == SIZE_MAX; }
};

// For one thread, and up to `group` queries at a time.
class ListSearcher {
 public:
  ListSearcher(const KernelTable& kernels, const RowStore& store, const Clusters& clusters,
               const RowFilter& filter, const ListPlan& plan, size_t group, Arena& arena)
      : store_(store),
        lists_(clusters.GetLists()),
        filter_(filter),
        plan_(plan),
        ranker_(kernels, clusters.GetRouter(), plan.probes, group, arena),
        scanner_(kernels, store.GetQuantizer(), lists_.View(store), plan.margin, group, arena),
        tops_(group) {}

  // Each query goes either to `deliver` or to give_up(query).
  template <class GiveUp>
  void Search(const Vectors& queries, size_t first, size_t count, const Deliver& deliver,
              const GiveUp& give_up) {
    scanner_.Prepare(queries, first, {{tops_.data(), count}});
    ranker_.ForEach(queries, first, count, [&](size_t i, std::span<const Hit> nearest) {
      Serve(i, nearest) ? deliver(first + i, hits_) : give_up(first + i);
    });
  }

 private:
  // Fills hits_, and returns whether they can be trusted.
  bool Serve(size_t slot, std::span<const Hit> nearest) {
    TopK& top = tops_[slot];
    lists_.Prefetch(nearest);
    top.Reset(plan_.depth, plan_.goal.floor);
    scanner_.Focus(slot);
    const size_t split = plan_.IsRange() ? nearest.size() / 2 : 0;
    Scan(nearest.first(split));
    const size_t early = top.Size();
    Scan(nearest.subspan(split));
    hits_.clear();
    for (const Hit& hit : top.Sorted()) {
      if (hits_.size() < plan_.goal.k && (filter_[hit.row / 64] >> hit.row % 64 & 1) != 0)
        hits_.push_back(hit);
    }
    if (!plan_.IsRange()) return hits_.size() == plan_.goal.k;
    // A range goes on past the lists if the later half of them still adds to it.
    return plan_.probes_given || top.Size() <= early + early / 32 + 1;
  }

  void Scan(std::span<const Hit> nearest) {
    const bool any_removed = store_.Size() < store_.Stored();
    for (const Hit& list : nearest) {
      lists_.ForEachBlock(list.row, [&](uint32_t block, RowNumbers rows) {
        uint64_t live = FirstRows(rows.size());
        for (size_t i = 0; any_removed && i < rows.size(); ++i)
          live ^= uint64_t{!IsSet(store_.Live(), rows[i])} << i;
        scanner_.Feed(block, live);
      });
    }
    scanner_.Flush();
  }

  const RowStore& store_;
  const Lists& lists_;
  const RowFilter& filter_;
  const ListPlan& plan_;
  Router::Ranker ranker_;
  BlockScanner scanner_;
  std::vector<TopK> tops_;
  std::vector<Hit> hits_;
};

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
  const ListPlan plan(store, clusters, filter, search);
  if (plan.probes >= clusters.Count() || queries.rows == 0 || store.Size() == 0) {
    SearchStore(context, store, queries, filter, search, deliver);
    return;
  }

  std::atomic<size_t> delivered = 0;
  const Deliver count_and_deliver = [&](size_t query, std::span<const Hit> hits) {
    if (plan.IsRange()) plan.goal.CheckHits(delivered += hits.size());
    deliver(query, hits);
  };
  std::mutex mutex;
  std::vector<size_t> unserved;
  const auto give_up = [&](size_t query) {
    const std::scoped_lock lock(mutex);
    unserved.push_back(query);
  };

  const size_t threads = context.ThreadsIf(queries.rows > 1);
  const size_t group = std::min(kTileQueries, DivideUp(queries.rows, threads));
  dispatch::Parallel(DivideUp(queries.rows, group), threads, [&](dispatch::Tasks& tasks) {
    Scratch scratch;
    ListSearcher searcher(context.kernels, store, clusters, filter, plan, group, scratch);
    while (const auto task = tasks.Next()) {
      const size_t first = *task * group;
      searcher.Search(queries, first, std::min(group, queries.rows - first), count_and_deliver,
                      give_up);
    }
  });
  ScanAllFor(context, store, queries, unserved, filter, search, count_and_deliver);
}

}  // namespace ftq::core
