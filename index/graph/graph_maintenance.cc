// When a graph takes in its pending rows, and when it is built anew.
#include "core/base/exact_sums.h"
#include "core/base/split_mix.h"
#include "index/graph/linking.h"
#include "index/scan/index_search.h"
#include "index/segment/row_codes.h"

namespace ftq::index {
namespace {

bool HasManyPending(const GraphShape& shape, const RowTable& table) {
  return table.Stored() - shape.nodes >=
         std::max<size_t>(kFewestLinked, shape.nodes / kLinkAtOneIn);
}

// Building a graph anew drops its removed nodes, merges its segments, and measures its beam again.
bool IsStale(const GraphShape& shape, const RowTable& table) {
  const size_t first = shape.first_nodes;
  return kRebuildAtOneRemovedIn * (table.Stored() - table.Size()) > table.Stored() ||
         (HasManyPending(shape, table) && table.Stored() > first + first / kRebuildAfterOneIn);
}

// Returns a graph's default beam. Rows would find their own nodes too easily, so the queries are
// blends of rows, which lie away from all of them as questions do.
Effort MeasureBeam(const Context& context, Snapshot snapshot) {
  constexpr size_t kQueries = 256;
  constexpr size_t kDepth = 10;
  constexpr double kShareKept = 0.96;
  const RowTable& table = snapshot.rows;
  snapshot.tuned = {kDepth, kDepth};
  if (!DefaultEffort(snapshot, kDepth)) return {kDepth, Effort::kFullScan};
  const std::vector<uint32_t> live = table.LiveOrdinals();
  std::vector<uint32_t> rows(2 * kQueries);
  SplitMix64 random(live.size());
  for (uint32_t& row : rows) row = live[random.Next() % live.size()];
  FloatMatrix x = DecodeRows(context, table, rows);
  for (size_t i = 0; i < kQueries; ++i) {
    context.kernels.Affine(x[i], x.stride, 0.5, nullptr, x[i]);
    context.kernels.Affine(x[kQueries + i], x.stride, 0.5, x[i], x[i]);
    if (!table.GetQuantizer().InRange(Length(x[i], x.stride))) std::fill_n(x[i], x.stride, 0.0F);
  }
  return Tune(context, snapshot, x.View("rows", 0, kQueries), kDepth, kShareKept).effort;
}

// Links the rows that `old` lacks, or all of them if that is null. They first become one flat
// segment, without the removed ones.
Reorganization Link(const Workshop& shop, RowTable table, const Graph* old, size_t degree) {
  table.RequireIntact();
  const size_t first = old != nullptr ? old->PinnedSegments(table) : 0;
  const size_t end = table.All().size();
  Reorganization made;
  if (first < end) {
    made.rewrite = FlatLayout()->Arrange(shop, table, first, end);
    table.Splice(first, end, made.rewrite->Result());
  }
  const auto graph = std::make_shared<Graph>(
      LinkRows(shop.context, table, old, degree, shop.allocate, shop.progress.Stretch(0, 0.95)));
  if (old == nullptr) graph->shape.measured = MeasureBeam(shop.context, {table, graph});
  made.layout = graph;
  return made;
}

}  // namespace

Reorganization Graph::Build(const Workshop& shop, const Snapshot& now, size_t degree) {
  return Link(shop, now.rows, nullptr, degree);
}

bool Graph::IsDue(const Snapshot& now) const {
  return HasManyPending(shape, now.rows) || IsStale(shape, now.rows);
}

Reorganization Graph::Reorganize(const Workshop& shop, const Snapshot& now) const {
  if (!IsDue(now)) return {};
  return Link(shop, now.rows, IsStale(shape, now.rows) ? nullptr : this, shape.degree);
}

LayoutPtr Graph::Renumbered(const Workshop& shop, const RowTable& compacted,
                            const Renumbering& numbers) const {
  return std::make_shared<Graph>(
      DropRemovedNodes(shop.context, compacted, *this, numbers, shop.allocate));
}

}  // namespace ftq::index
