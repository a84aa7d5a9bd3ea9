// The search of a graph: a walk, a rescoring of its best nodes, and a scan of the pending rows.
#include "core/base/prefetch.h"
#include "core/shortlist/block_scanner.h"
#include "index/graph/walk.h"
#include "index/scan/planner.h"

namespace ftq::index {
namespace {

// A record's coordinate errs by this much, in units of its scale. Nodes whose estimates lie within
// kRecordMargin such deviations of the k-th key are rescored.
constexpr double kRecordSpread = 0.323;
constexpr float kRecordMargin = 2.2F;
// Whatever epsilon is, a walk by distance expands the nodes within so many deviations of the k-th.
constexpr float kLeastDeviations = 1.5F;
// Once those deviations exceed this share of the k-th distance, the records cannot rank the nodes.
constexpr float kBlindShare = 0.3F;
// Such a walk measures its distances from the k-th best node, or from this one if k is smaller.
constexpr size_t kLeastDepth = 10;
// It expands a node only among the best kLeastWidth, or so many times k, or so many times the beam
// of equal recall.
constexpr size_t kLeastWidth = 512;
constexpr size_t kWidthOverDepth = 20;
constexpr size_t kWidthOverBeam = 6;
// A range search starts with the beam for this many rows.
constexpr size_t kRangeDepth = 100;

// Returns the widest beam whose walk costs less than a scan.
size_t WidestBeam(const Graph& graph, size_t scan_cost) {
  return std::max<size_t>(scan_cost / (cost::kGraphLink * graph.shape.degree), 1) - 1;
}

// Leads a search by its beam alone, or with a positive `epsilon` also by distance. Its keys leave
// out the query's bias.
class SearchGuide : public BeamGuide {
 public:
  SearchGuide(const AnnSearcher::Search& search, const Graph& graph, const QueryRotator& rotator,
              ByteQuery bytes)
      : BeamGuide{{bytes, {.offset = rotator.Terms().weight}},
                  search.effort.amount,
                  search.effort.epsilon == 0     ? SIZE_MAX
                  : search.demand.goal.IsRange() ? kLeastDepth
                                                 : std::max(search.demand.depth, kLeastDepth)},
        table_(search.table),
        graph_(graph),
        has_removed_rows_(table_.Size() < table_.Stored()),
        epsilon_(search.effort.epsilon),
        length_(static_cast<float>(rotator.Length() * rotator.Unit())),
        bias_(rotator.Terms().bias),
        floor_(search.demand.goal.IsRange() ? search.demand.goal.floor - bias_ : INFINITY) {
    query.query.step = static_cast<float>(bytes.step * rotator.Unit());
    if (epsilon_ > 0 && search.demand.ef == 0)
      width = std::max({kLeastWidth, kWidthOverDepth * k, kWidthOverBeam * width});
  }

  [[nodiscard]] bool IsLive(uint32_t node) const {
    if (!has_removed_rows_) return true;
    const auto [view, row] = table_.Locate(node);
    return view->IsLive(row);
  }
  // The most that the inner product with this record could add to a key, and its other terms.
  [[nodiscard]] float SpanAt(const RecordFloats& floats, float /*key*/) const {
    return length_ * std::sqrt(floats.energy) + std::abs(query.terms.Of(floats));
  }
  static void Expand(const Frontier::Item& /*item*/) {}
  [[nodiscard]] Reach ReachFrom(const Frontier::Item& kth) const {
    const float key = std::min(kth.key, floor_);
    const float error = ErrorAt(kth);
    const float margin = std::max(epsilon_ * DistanceAt(kth.node, key), kLeastDeviations * error);
    return {key - margin, key - std::max(margin, kRecordMargin * error)};
  }

  // Whether the records' error spans more nodes than the walk has kept, as within a tight topic.
  [[nodiscard]] bool IsBlind(const Frontier& frontier) const {
    const Frontier::Item* kth = frontier.Kth();
    const Frontier::Item* last = frontier.Last();
    return kth != nullptr && last != nullptr && last->key > ReachFrom(*kth).kept &&
           kLeastDeviations * ErrorAt(*kth) > kBlindShare * DistanceAt(kth->node, kth->key);
  }
  // Returns the highest score that a node's whole code is likely to have.
  [[nodiscard]] float Bound(float key, float record_scale) const {
    return bias_ + key + kRecordMargin * Deviation(record_scale);
  }

 private:
  [[nodiscard]] float Deviation(float record_scale) const {
    return static_cast<float>(kRecordSpread) * length_ * record_scale;
  }
  // Only the part of the query across a row errs. The estimated angle has an error of its own.
  [[nodiscard]] float ErrorAt(const Frontier::Item& item) const {
    constexpr float kUnresolved = 5;
    const RecordFloats floats = graph_.FloatsOf(item.node);
    const float cosine = (item.key - query.terms.Of(floats)) / (length_ * std::sqrt(floats.energy));
    const float unresolved = kUnresolved / static_cast<float>(table_.GetQuantizer().RotatedDim());
    return Deviation(floats.record_scale) *
           std::sqrt(std::max(0.0F, 1 - cosine * cosine) + unresolved);
  }
  // Returns a multiple of the squared distance. For inner products it is that between the query and
  // the row, once both have been brought to one length.
  [[nodiscard]] float DistanceAt(uint32_t node, float key) const {
    const Quantizer& quantizer = table_.GetQuantizer();
    float highest = quantizer.Metric() == FTQ_METRIC_COSINE ? 1 : 0;
    if (quantizer.Metric() == FTQ_METRIC_IP) {
      highest = std::sqrt(length_ * length_ + query.terms.offset * query.terms.offset) *
                std::sqrt(std::max(0.0F, SquaredNormTerms(quantizer).Of(graph_.FloatsOf(node))));
    }
    return std::max(0.0F, highest - bias_ - key);
  }

  const RowTable& table_;
  const Graph& graph_;
  bool has_removed_rows_;
  float epsilon_;
  float length_;  // of the centred query, in the units of keys
  float bias_;
  float floor_;  // the lowest key of a range, or else infinite
};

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

  void Flush() override { scanner_ != nullptr ? scanner_->Flush() : rescorer_.Flush(); }

 private:
  // Fills `top`, and returns whether its hits can be trusted.
  bool Find(TopK& top) {
    const QueryRotator& rotator = rescorer_.Rotator();
    SearchGuide guide(search_, graph_, rotator,
                      RoundToBytes(kernels_, rotator.Rotated(), INT8_MAX, work_, bytes_));
    EntryPoints::Choice choice;
    const Starts starts = graph_.GetEntryPoints(kernels_).Choose(kernels_, guide.query, choice);
    for (bool was_crowded = false;;) {
      top.Reset(search_.demand.depth, goal_.floor);
      const Frontier& frontier = walker_.Walk(starts, guide);
      if (search_.demand.ef == 0 && guide.IsBlind(frontier)) return false;
      if (!Rescore(frontier, guide, top)) {
        // A wider beam gets past scattered removed rows. Only a scan gets past a removed topic.
        if (std::exchange(was_crowded, true)) return false;
        guide.width += std::max(guide.width, kLeastDepth);
      } else if (goal_.IsRange() && 4 * top.Size() > guide.width) {
        // A range may go on past a beam of which it fills a large part.
        guide.width *= 4;
      } else {
        break;
      }
      if (guide.width > WidestBeam(graph_, search_.demand.scan_cost)) return false;
    }
    for (const SegmentView& view : pending_) {
      for (size_t block = 0; block < view.segment->Blocks(); ++block)
        scanner_->Feed({&view, block, view.LiveWord(block)});
    }
    Flush();
    return true;
  }

  // The best estimates go first, to set the threshold. Returns false if removed rows have crowded
  // a full beam, so that they are most of it, or even the pending rows cannot make up k results.
  bool Rescore(const Frontier& frontier, const SearchGuide& guide, const TopK& top) {
    const size_t first = goal_.IsRange() ? 0 : top.Wanted() + top.Wanted() / 2;
    size_t seen = 0;
    size_t live = 0;
    float largest_scale = 0;
    frontier.ForEach([&](const Frontier::Item& item) {
      const auto may_enter = [&](float scale) {
        return live <= first || guide.Bound(item.key, scale) >= top.Threshold();
      };
      const RecordFloats floats = graph_.FloatsOf(item.node);
      largest_scale = std::max(largest_scale, floats.record_scale);
      if (!may_enter(largest_scale)) return false;
      ++seen;
      const auto [view, row] = table_.Locate(item.node);
      if (!view->IsLive(row)) return true;
      if (live++ == first) Flush();
      if (!may_enter(floats.record_scale)) return true;
      // These first rows are likely to be the results, whose ids are read at the end.
      if (live <= top.Wanted()) Prefetch(&view->segment->Ids().ids[row]);
      if (SplitsCodes(table_.GetQuantizer())) {
        rescorer_.Add({view, static_cast<uint32_t>(row), 0, INFINITY, floats.scale, floats.offset},
                      [&](uint8_t* pieces) { CopySigns(item.node, pieces); });
      } else {
        scanner_->Feed({view, row / kBlockRows, uint64_t{1} << row % kBlockRows});
      }
      return true;
    });
    Flush();
    const size_t pending_rows = table_.Stored() - graph_.shape.nodes;
    const bool is_short = !goal_.IsRange() && live + pending_rows < goal_.k;
    return frontier.Last() == nullptr || (2 * live >= seen && !is_short);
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
  // It is there only for pending rows, and for codes that are all signs.
  std::unique_ptr<BlockScanner> scanner_;
  int16_t* work_;
  int8_t* bytes_;
  uint8_t* signs_;  // with zeros before them, where the piece of a short row starts
};

}  // namespace

Bid Graph::BidFor(const Snapshot& now, const Demand& demand) const {
  const size_t depth = demand.goal.IsRange() ? kRangeDepth : demand.depth;
  const size_t widest = WidestBeam(*this, demand.scan_cost);
  const Effort usual = now.tuned.IsSet() ? now.tuned : shape.measured;
  if (demand.ef == 0 && demand.epsilon == 0) {
    return {{std::max(usual.For(depth), depth), demand.goal.IsRange() ? 0 : usual.epsilon}, widest};
  }
  const size_t asked =
      demand.ef > 0 ? demand.ef : std::min(usual.For(depth), kLeastWidth / kWidthOverBeam);
  // Without a filter the caller's own setting is obeyed, unless its beam would hold every node, or
  // is a wide one that costs more than a scan.
  const size_t obeyed =
      std::min(std::max(widest, kLeastWidth), std::max<size_t>(shape.nodes, 1) - 1);
  return {{std::max(asked, demand.goal.IsRange() ? 1 : depth), demand.epsilon},
          demand.is_filtered ? widest : obeyed};
}

std::unique_ptr<AnnSearcher> Graph::MakeSearcher(const AnnSearcher::Search& search,
                                                 size_t /*group*/, Arena& arena) const {
  return std::make_unique<GraphSearcher>(search, *this, arena);
}

}  // namespace ftq::index
