#include "index/scan/planner.h"

#include "core/base/matrix.h"
#include "index/scan/full_scan.h"

namespace ftq::index {
namespace {

size_t Bounded(double count) { return static_cast<size_t>(std::min(count, 0x1p31)); }

// Runs the layout's search, and returns the queries that it has not served.
std::vector<size_t> SearchLayout(const Context& context, const Layout& layout,
                                 const AnnSearcher::Search& search, const RowFilter& filter,
                                 const Deliver& deliver) {
  const Goal goal = search.demand.goal;
  const auto make = [&](size_t group, Arena& arena) {
    return layout.MakeSearcher(search, group, arena);
  };
  const auto keep_allowed = [&](size_t query, std::span<const Hit> hits) {
    std::vector<Hit> allowed;
    if (filter.HasTerms()) {
      allowed.reserve(hits.size());
      std::ranges::copy_if(hits, std::back_inserter(allowed),
                           [&](const Hit& hit) { return filter.Passes(hit.row); });
      hits = allowed;
    }
    if (!goal.IsRange() && hits.size() < goal.k) search.falls_back[query] = 1;
    if (search.falls_back[query] == 0) deliver(query, hits.first(std::min(hits.size(), goal.k)));
  };
  ScanToHits(context, {search.queries.rows, search.table.Stored(), 0, 0, Sharing::kQueriesOnly},
             std::ref(make), {search.demand.depth, goal.floor}, std::ref(keep_allowed));
  std::vector<size_t> unserved;
  for (size_t query = 0; query < search.queries.rows; ++query) {
    if (search.falls_back[query] != 0) unserved.push_back(query);
  }
  return unserved;
}

}  // namespace

Plan PlanSearch(const Snapshot& snapshot, const SearchRequest& request, const RowFilter& filter) {
  const RowTable& table = snapshot.rows;
  const Goal goal = request.goal;
  Plan plan = {
      {goal, goal.k, table.Size(), filter.HasTerms(), request.probes, request.ef, request.epsilon},
      {}};
  if (request.exhaustive || table.Size() == 0 || snapshot.layout == FlatLayout()) return plan;
  // A range has no k, so a filter calls for no more depth.
  if (filter.HasTerms() && !goal.IsRange()) {
    const auto rows = static_cast<double>(table.Size());
    const auto k = static_cast<double>(goal.k);
    const double share = static_cast<double>(filter.CountAllowed(table) + 1) / (rows + 1);
    Demand& demand = plan.demand;
    demand.depth = Bounded((k + 2 + 3 * std::sqrt(k * (1 - share))) / share);
    demand.scan_cost = static_cast<size_t>(rows * std::min(1.0, cost::kPickedRow * share));
    for (size_t* given : {&demand.probes, &demand.ef})
      *given = Bounded(static_cast<double>(*given) / share);
  }
  const Bid bid = snapshot.layout->BidFor(snapshot, plan.demand);
  if (bid.effort.amount <= bid.most) plan.effort = bid.effort;
  return plan;
}

size_t FindHits(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                const SearchRequest& request, const Deliver& deliver) {
  const RowTable& table = snapshot.rows;
  const Goal goal = request.goal;
  const RowFilter filter(table, request.filter);
  const Plan plan = PlanSearch(snapshot, request, filter);
  const Margins margins =
      request.exhaustive ? Margins() : MarginsOfFullScan(table.GetQuantizer(), goal, table.Size());
  if (!plan.effort) {
    ScanAll(context, table, queries, filter, goal, margins, deliver);
    return queries.rows;
  }

  std::atomic<size_t> delivered = 0;
  const auto count_hits = [&](size_t query, std::span<const Hit> hits) {
    if (goal.IsRange()) goal.CheckHits(delivered += hits.size());
    deliver(query, hits);
  };
  std::vector<uint8_t> falls_back(queries.rows);
  const std::vector<size_t> unserved =
      SearchLayout(context, *snapshot.layout,
                   {context.kernels, table, queries, plan.demand, *plan.effort, falls_back}, filter,
                   std::ref(count_hits));
  constexpr size_t kMostCopied = 1024;
  for (size_t first = 0; first < unserved.size(); first += kMostCopied) {
    FloatMatrix x(std::min(kMostCopied, unserved.size() - first), queries.dim);
    for (size_t i = 0; i < x.rows; ++i) queries.Widen(context.kernels, unserved[first + i], x[i]);
    ScanAll(context, table, x.View(queries.name, 0, x.rows), filter, goal, margins,
            [&](size_t i, std::span<const Hit> hits) { count_hits(unserved[first + i], hits); });
  }
  return unserved.size();
}

}  // namespace ftq::index
