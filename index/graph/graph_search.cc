// The search of a graph: a walk, a rescoring of its best nodes, and a scan of the pending rows.
#include "core/shortlist/block_scanner.h"
#include "index/graph/walk.h"
#include "index/scan/planner.h"

namespace ftq::index {
namespace {

// A record's coordinate errs by this much, in units of its scale. Nodes whose estimates lie within
// kRecordMargin such deviations of the k-th key are rescored.
constexpr double kRecordSpread = 0.323;
constexpr double kRecordMargin = 2.2;
// A range search starts with the beam for this many rows.
constexpr size_t kRangeDepth = 100;

// Returns the widest beam whose walk costs less than a scan.
size_t WidestBeam(const Graph& graph, size_t scan_cost) {
  return std::max<size_t>(scan_cost / (cost::kGraphLink * graph.shape.degree), 1) - 1;
}

class GraphSearcher final : public AnnSearcher {
 public:
  GraphSearcher(const Search& search, const Graph& graph, Arena& arena)
      : AnnSearcher(search),
        kernels_(search.kernels),
        table_(search.table),
        graph_(graph),
        goal_(search.demand.goal),
        pending_(table_.All().subspan(graph.PinnedSegments(table_))),
        walker_(kernels_, graph, graph.links, graph.shape.degree),
        rescorer_(kernels_, table_.GetQuantizer(),
                  pending_.empty() ? Margins()
                                   : MarginsOfFullScan(table_.GetQuantizer(), goal_, table_.Size()),
                  1, arena),
        work_(arena.Take<int16_t>(graph.length)),
        bytes_(arena.Take<int8_t>(graph.length)),
        signs_(arena.TakeZeroed<uint8_t>(kernels::kPieceBytes + graph.length / 8) +
               kernels::kPieceBytes) {
    if (!pending_.empty() || !SplitsCodes(table_.GetQuantizer()))
      scanner_ =
          std::make_unique<BlockScanner>(kernels_, table_.GetQuantizer(), rescorer_, 1, arena);
  }

  void Scan(size_t /*first*/, size_t /*end*/) override {
    for (size_t i = 0; i < tops_.size(); ++i) {
      rescorer_.Prepare(search_.queries, first_ + i, {tops_.subspan(i, 1)});
      if (scanner_ != nullptr) scanner_->Start();
      if (!Find(tops_[i])) FallBackToScan(i);
    }
  }

 private:
  void Flush() override { scanner_ != nullptr ? scanner_->Flush() : rescorer_.Flush(); }

  // Fills `top`, and returns whether its hits can be trusted.
  bool Find(TopK& top) {
    const QueryRotator& rotator = rescorer_.Rotator();
    const std::span<const float> y = rotator.Rotated();
    ByteQuery query = RoundToBytes(kernels_, y, INT8_MAX, work_, bytes_);
    query.step = static_cast<float>(query.step * rotator.Unit());
    const auto slack =
        static_cast<float>(kRecordMargin * kRecordSpread * rotator.Length() * rotator.Unit());
    // The query's bias is left out, so that it takes none of the few bits of a beam's keys.
    float largest_scale = 0;
    const auto key = [&, weight = rotator.Terms().weight](float dot, const RecordFloats& floats) {
      largest_scale = std::max(largest_scale, floats.record_scale);
      return dot * floats.record_scale + weight * floats.offset;
    };
    // A range may go on past a beam of which it fills a large part.
    for (size_t width = search_.effort;; width *= 4) {
      top.Reset(search_.demand.depth, goal_.floor);
      const Beam& beam =
          walker_.Walk(query, graph_.entry_points, width, key, [](uint32_t /*node*/) {});
      if (!Rescore(beam, top, rotator.Terms().bias, slack, largest_scale)) return false;
      if (!goal_.IsRange() || 4 * top.Size() <= width) break;
      if (4 * width > WidestBeam(graph_, search_.demand.scan_cost)) return false;
    }
    for (const SegmentView& view : pending_) {
      for (size_t block = 0; block < view.segment->Blocks(); ++block)
        scanner_->Feed({&view, block, view.LiveWord(block)});
    }
    Flush();
    return true;
  }

  // The best estimates go first, to set the threshold. Returns false for a beam of mostly removed
  // rows, which have crowded out the live ones.
  bool Rescore(const Beam& beam, const TopK& top, float bias, float slack, float largest_scale) {
    const size_t first = goal_.IsRange() ? 0 : top.Wanted() + top.Wanted() / 2;
    size_t live = 0;
    size_t i = 0;
    for (; i < beam.Size(); ++i) {
      const auto may_enter = [&](float scale) {
        return live <= first || bias + beam.Key(i) + slack * scale >= top.Threshold();
      };
      if (!may_enter(largest_scale)) break;
      const uint32_t node = beam.Node(i);
      const auto [view, row] = table_.Locate(node);
      if (!view->IsLive(row)) continue;
      if (live++ == first) Flush();
      const RecordFloats floats = graph_.FloatsOf(node);
      if (!may_enter(floats.record_scale)) continue;
      Prefetch(view->segment->Ids().ids.data() + row);
      if (!SplitsCodes(table_.GetQuantizer())) {
        scanner_->Feed({view, row / kBlockRows, uint64_t{1} << row % kBlockRows});
        continue;
      }
      rescorer_.Add({view, static_cast<uint32_t>(row), 0, INFINITY, floats.scale, floats.offset},
                    [&](uint8_t* pieces) { CopySigns(node, pieces); });
    }
    Flush();
    return 2 * live >= i;
  }

  // A record has the signs of the whole code, which spares a read of them from their block.
  void CopySigns(uint32_t node, uint8_t* pieces) const {
    const size_t bytes = SignBytes(table_.GetQuantizer());
    kernels_.RecordSigns(graph_.records[node], graph_.length, signs_);
    for (size_t piece = 0; piece * kernels::kPieceBytes < bytes; ++piece) {
      std::memcpy(pieces + piece * kernels::kPieceStride,
                  signs_ + kernels::PieceStart(piece, bytes), kernels::kPieceBytes);
    }
  }

  const KernelTable& kernels_;
  const RowTable& table_;
  const Graph& graph_;
  Goal goal_;
  SegmentViews pending_;
  Walker walker_;
  Rescorer rescorer_;
  std::unique_ptr<BlockScanner>
      scanner_;  // only for pending rows, and for codes that are all signs
  int16_t* work_;
  int8_t* bytes_;
  uint8_t* signs_;  // with zeros before them, where the piece of a short row starts
};

}  // namespace

Bid Graph::BidFor(const Snapshot& now, const Demand& demand) const {
  const size_t depth = demand.goal.IsRange() ? kRangeDepth : demand.depth;
  const size_t widest = WidestBeam(*this, demand.scan_cost);
  if (demand.ef == 0)
    return {std::max((now.tuned.IsSet() ? now.tuned : shape.measured).For(depth), depth), widest};
  // Without a filter the caller's own beam is obeyed, unless it would hold every node.
  return {std::max(demand.ef, demand.goal.IsRange() ? 1 : depth),
          demand.is_filtered ? widest : std::max<size_t>(shape.nodes, 1) - 1};
}

std::unique_ptr<AnnSearcher> Graph::MakeSearcher(const AnnSearcher::Search& search,
                                                 size_t /*group*/, Arena& arena) const {
  return std::make_unique<GraphSearcher>(search, *this, arena);
}

}  // namespace ftq::index
