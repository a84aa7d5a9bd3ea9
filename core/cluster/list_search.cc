#include "core/cluster/list_search.h"

#include "core/scan/block_scanner.h"

namespace ftq::core {
namespace {

// Lists serve the nearest rows well, and allowed rows that lie further off badly. So they are
// searched without the filter, for as many rows as should include k allowed ones.
struct ListPlan {
  Goal goal;
  size_t depth;  // rows to find, allowed or not
  size_t probes;
  bool probes_given;

  ListPlan(const RowTable& table, const Clusters& clusters, const RowFilter& filter, Goal wanted,
           size_t given)
      : goal(wanted), depth(goal.k), probes(given), probes_given(given > 0) {
    if (goal.IsRange()) {
      if (probes == 0) probes = 2 * clusters.DefaultProbes(100);
      return;
    }
    if (filter.HasTerms()) {
      const double share = static_cast<double>(filter.CountAllowed(table) + 1) /
                           static_cast<double>(table.Size() + 1);
      const auto k = static_cast<double>(goal.k);
      depth = static_cast<size_t>((k + 2 + 3 * std::sqrt(k * (1 - share))) / share);
      probes = static_cast<size_t>(std::min(static_cast<double>(probes) / share, 0x1p31));
      if (depth > std::ranges::max(Probes::kDepths)) probes = clusters.Count();
    }
    if (probes == 0) probes = clusters.DefaultProbes(depth);
  }
};

// For one thread, and up to `group` queries at a time.
class ListSearcher final : public Shortcut {
 public:
  ListSearcher(const KernelTable& kernels, const RowTable& table, const Clusters& clusters,
               const RowFilter& filter, const ListPlan& plan, size_t group, Arena& arena)
      : table_(table),
        filter_(filter),
        plan_(plan),
        ranker_(kernels, *clusters.router, plan.probes, group, arena),
        scanner_(kernels, table.GetQuantizer(),
                 MarginsOfLists(table.GetQuantizer(), plan.goal, table.Size()), group, arena),
        spans_(arena.Take<ListSpan>(plan.probes)),
        tops_(group) {}

  void Search(const Vectors& queries, size_t first, size_t count, const Deliver& deliver,
              const GiveUp& give_up) override {
    scanner_.Prepare(queries, first, {{tops_.data(), count}});
    ranker_.ForEach(queries, first, count, [&](size_t i) {
      TopK& top = tops_[i];
      top.Reset(plan_.depth, plan_.goal.floor);
      scanner_.Focus(i);
      const bool served = plan_.goal.IsRange() ? FindRange(top) : FindBest(top);
      served ? deliver(first + i, hits_) : give_up(first + i);
    });
  }

 private:
  // Both fill hits_, and return whether those can be trusted.
  bool FindBest(TopK& top) {
    Scan(ranker_.Nearest(plan_.probes));
    KeepAllowed(top);
    return hits_.size() == plan_.goal.k;
  }

  bool FindRange(TopK& top) {
    const std::span<const Hit> nearest = ranker_.Nearest(plan_.probes);
    Scan(nearest.first(nearest.size() / 2));
    const size_t early = top.Size();
    Scan(nearest.subspan(nearest.size() / 2));
    KeepAllowed(top);
    // A range goes on past the lists if the later half of them still adds to it.
    return plan_.probes_given || top.Size() <= early + early / 32 + 1;
  }

  void KeepAllowed(TopK& top) {
    hits_.clear();
    hits_.reserve(std::min(top.Size(), plan_.goal.k));
    for (const Hit& hit : top.Sorted()) {
      if (hits_.size() < plan_.goal.k && filter_.Passes(hit.row)) hits_.push_back(hit);
    }
  }

  void Scan(std::span<const Hit> lists) {
    for (const Member& member : table_.All()) {
      // The lists are looked up first, so that their cache misses overlap.
      for (size_t i = 0; i < lists.size(); ++i) spans_[i] = member.segment->Probe(lists[i].row);
      for (const ListSpan& span : std::span(spans_, lists.size()))
        ForEachBlock(span,
                     [&](size_t block, uint64_t mask) { scanner_.Feed({&member, block, mask}); });
    }
    scanner_.Flush();
  }

  const RowTable& table_;
  const RowFilter& filter_;
  const ListPlan& plan_;
  Router::Ranker ranker_;
  BlockScanner scanner_;
  ListSpan* spans_;
  std::vector<TopK> tops_;
  std::vector<Hit> hits_;
};

}  // namespace

void SearchLists(const Context& context, const RowTable& table, const Clusters& clusters,
                 const Vectors& queries, const RowFilter& filter, Goal goal, size_t probes,
                 const Deliver& deliver) {
  const ListPlan plan(table, clusters, filter, goal, probes);
  if (plan.probes >= clusters.Count() || table.Size() == 0) {
    ScanAll(context, table, queries, filter, goal,
            MarginsOfFullScan(table.GetQuantizer(), goal, table.Size()), deliver);
    return;
  }
  const auto make = [&](size_t group, Arena& arena) {
    return std::make_unique<ListSearcher>(context.kernels, table, clusters, filter, plan, group,
                                          arena);
  };
  SearchByShortcut(context, table, queries, filter, goal, std::ref(make), deliver);
}

}  // namespace ftq::core
