// When a graph takes in its pending rows, and when it drops its removed ones.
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

// Consolidating a graph drops its removed nodes, and merges its segments.
bool NeedsConsolidating(const Graph& graph, const RowTable& table) {
  return kConsolidateAtOneRemovedIn * (table.Stored() - table.Size()) > table.Stored() ||
         graph.PinnedSegments(table) > kMostGraphSegments;
}

// Returns a graph's default effort. Rows would find their own nodes too easily, so the queries are
// blends of rows, which lie away from all of them as questions do.
Effort MeasureEffort(const Context& context, Snapshot snapshot) {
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

// Links the rows that `old` lacks, or all of them if that is null. The segments from `first` on
// become one, without their removed rows.
Reorganization Link(const Workshop& shop, const RowTable& before, size_t first, const Graph* old,
                    size_t degree) {
  before.RequireIntact();
  RowTable table = before;
  const size_t end = table.All().size();
  Reorganization made;
  if (first < end) {
    made.rewrite = FlatLayout()->Arrange(shop, table, first, end);
    table.Splice(first, end, made.rewrite->Result());
  }
  std::optional<Graph> repaired;
  if (old != nullptr && first == 0) {
    old = &repaired.emplace(DropRemovedNodes(
        shop.context, table, *old, Renumbering(before.All(), Removed::kDrop), shop.allocate));
  }
  const auto graph =
      std::make_shared<Graph>(old != nullptr && old->shape.nodes == table.Stored()
                                  ? *old
                                  : LinkRows(shop.context, table, old, degree, shop.allocate,
                                             shop.progress.Stretch(0, 0.95)));
  graph->identity = NewIdentity();
  GraphShape& shape = graph->shape;
  if (first == 0 ||
      shape.nodes > size_t{shape.measured_nodes} + shape.measured_nodes / kMeasureGraphAfterOneIn) {
    shape.measured = MeasureEffort(shop.context, {table, graph});
    shape.measured_nodes = shape.nodes;
  }
  made.layout = graph;
  return made;
}

}  // namespace

Reorganization Graph::Build(const Workshop& shop, const Snapshot& now, size_t degree) {
  return Link(shop, now.rows, 0, nullptr, degree);
}

bool Graph::IsDue(const Snapshot& now) const {
  return HasManyPending(shape, now.rows) || NeedsConsolidating(*this, now.rows);
}

Reorganization Graph::Reorganize(const Workshop& shop, const Snapshot& now) const {
  if (!IsDue(now)) return {};
  const size_t pinned = PinnedSegments(now.rows);
  size_t live_nodes = 0;
  for (const SegmentView& view : now.rows.All().first(pinned)) live_nodes += view.Live();
  // Where most nodes would be new, or most have gone, starting from nothing is no more work.
  if (2 * live_nodes <= std::max<size_t>(now.rows.Size(), shape.nodes))
    return Build(shop, now, shape.degree);
  return Link(shop, now.rows, NeedsConsolidating(*this, now.rows) ? 0 : pinned, this, shape.degree);
}

LayoutPtr Graph::Renumbered(const Workshop& shop, const RowTable& compacted,
                            const Renumbering& numbers) const {
  return std::make_shared<Graph>(
      DropRemovedNodes(shop.context, compacted, *this, numbers, shop.allocate));
}

}  // namespace ftq::index
