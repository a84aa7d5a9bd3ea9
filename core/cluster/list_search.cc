#include "core/cluster/list_search.h"

#include "core/scan/block_scanner.h"

namespace ftq::core {
namespace {

struct ListPlan {
  Goal goal;
  size_t depth;  // rows to find, allowed or not
  size_t probes;
  size_t most;  // that a query may read if its results call for more
  bool probes_given;
  size_t crowded;

  ListPlan(const RowTable& table, const Clusters& clusters, const RowFilter& filter, Goal wanted,
           size_t given, Effort tuned)
      : goal(wanted),
        probes_given(given > 0),
        crowded(probes_given ? SIZE_MAX : CrowdedSize(table, clusters.Count())) {
    const FilteredDepth filtered(table, filter, goal);
    const auto usual = [&](size_t k) { return clusters.DefaultProbes(k, tuned); };
    depth = filtered.depth;
    probes = probes_given ? filtered.Widen(given) : goal.IsRange() ? 2 * usual(100) : usual(depth);
    if (filtered.depth != goal.k && depth > std::ranges::max(Probes::kDepths))
      probes = clusters.Count();
    most = probes_given || goal.IsRange() ? probes
                                          : std::max<size_t>(probes, clusters.tuning.probes.most);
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
        ranker_(kernels, *clusters.router, plan.most, group, arena),
        scanner_(kernels, table.GetQuantizer(),
                 MarginsOfLists(table.GetQuantizer(), plan.goal, table.Size()), group, arena),
        spans_(arena.Take<ListSpan>(plan.most)),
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
  // By default it doubles the lists for as long as the later half of them still adds to the top k,
  // and leaves the query to a full scan where that is cheaper.
  bool FindBest(TopK& top) {
    std::span<const Hit> nearest = ranker_.Nearest(plan_.probes);
    size_t read = plan_.probes_given ? nearest.size() : DivideUp(nearest.size(), 2);
    Scan(nearest.first(read), top);
    while (read < nearest.size()) {
      const float before = top.Threshold();
      Scan(nearest.subspan(std::exchange(read, nearest.size())), top);
      if (top.Full() && top.Threshold() == before) break;
      if (2 * read > plan_.most) return false;
      nearest = ranker_.Nearest(2 * read);
    }
    KeepAllowed(top, filter_, plan_.goal.k, hits_);
    return hits_.size() == plan_.goal.k;
  }

  bool FindRange(TopK& top) {
    const std::span<const Hit> nearest = ranker_.Nearest(plan_.probes);
    Scan(nearest.first(nearest.size() / 2), top);
    const size_t early = top.Size();
    Scan(nearest.subspan(nearest.size() / 2), top);
    KeepAllowed(top, filter_, plan_.goal.k, hits_);
    // A range goes on past the lists if the later half of them still adds to it.
    return plan_.probes_given || top.Size() <= early + early / 32 + 1;
  }

  // A crowded list waits until the others have set a threshold, and is skipped if it is far off.
  void Scan(std::span<const Hit> lists, const TopK& top) {
    const auto feed = [&](const Member& member, const ListSpan& span) {
      ForEachBlock(span,
                   [&](size_t block, uint64_t mask) { scanner_.Feed({&member, block, mask}); });
    };
    for (const Member& member : table_.All()) {
      // The lists are looked up first, so that their cache misses overlap.
      for (size_t i = 0; i < lists.size(); ++i) spans_[i] = member.segment->Probe(lists[i].row);
      for (const ListSpan& span : std::span(spans_, lists.size())) {
        if (span.size <= plan_.crowded) feed(member, span);
      }
      for (size_t i = 0; i < lists.size(); ++i) {
        if (spans_[i].size <= plan_.crowded) continue;
        scanner_.Flush();
        if (lists[i].key >= 2 * top.Threshold()) feed(member, spans_[i]);
      }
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

size_t SearchLists(const Context& context, const RowTable& table, const Clusters& clusters,
                   const Vectors& queries, const RowFilter& filter, Goal goal, size_t probes,
                   Effort tuned, const Deliver& deliver) {
  const ListPlan plan(table, clusters, filter, goal, probes, tuned);
  if (plan.probes >= clusters.Count() || table.Size() == 0) {
    ScanAll(context, table, queries, filter, goal,
            MarginsOfFullScan(table.GetQuantizer(), goal, table.Size()), deliver);
    return queries.rows;
  }
  const auto make = [&](size_t group, Arena& arena) {
    return std::make_unique<ListSearcher>(context.kernels, table, clusters, filter, plan, group,
                                          arena);
  };
  return SearchByShortcut(context, table, queries, filter, goal, std::ref(make), deliver);
}

}  // namespace ftq::core
