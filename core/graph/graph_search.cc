#include "core/graph/graph_search.h"

#include "core/graph/walk.h"
#include "core/scan/block_scanner.h"

namespace ftq::core {
namespace {

// A record's coordinate errs by this much, in units of its scale. Nodes whose estimates lie within
// kRecordMargin such deviations of the k-th key are rescored.
constexpr double kRecordSpread = 0.323;
constexpr double kRecordMargin = 2.2;
// A range search starts with the beam for this many rows.
constexpr size_t kRangeDepth = 100;

struct WalkPlan {
  Goal goal;
  size_t depth;  // rows to find, allowed or not
  size_t width;
};

// Each thread needs an instance of its own.
class GraphSearcher final : public Shortcut {
 public:
  GraphSearcher(const KernelTable& kernels, const RowTable& table, const Graph& graph,
                const RowFilter& filter, const WalkPlan& plan, Arena& arena)
      : kernels_(kernels),
        table_(table),
        graph_(graph),
        filter_(filter),
        plan_(plan),
        pending_(table.All().subspan(graph.Covered(table))),
        walker_(kernels, graph, graph.links, graph.shape.degree),
        scanner_(kernels, table.GetQuantizer(),
                 pending_.empty()
                     ? Margins()
                     : MarginsOfFullScan(table.GetQuantizer(), plan.goal, table.Size()),
                 1, arena),
        work_(arena.Take<int16_t>(graph.length)),
        bytes_(arena.Take<int8_t>(graph.length)),
        signs_(arena.TakeZeroed<uint8_t>(kernels::kPieceBytes + graph.length / 8) +
               kernels::kPieceBytes) {}

  void Search(const Vectors& queries, size_t first, size_t count, const Deliver& deliver,
              const GiveUp& give_up) override {
    for (size_t query = first; query < first + count; ++query) {
      scanner_.Prepare(queries, query, {{&top_, 1}});
      if (!Find()) {
        give_up(query);
        continue;
      }
      KeepAllowed(top_, filter_, plan_.goal.k, hits_);
      plan_.goal.IsRange() || hits_.size() == plan_.goal.k ? deliver(query, hits_) : give_up(query);
    }
  }

 private:
  // Fills top_, and returns whether that can be trusted.
  bool Find() {
    const QueryRotator& rotator = scanner_.Rotator();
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
    for (size_t width = plan_.width;; width *= 4) {
      top_.Reset(plan_.depth, plan_.goal.floor);
      const Beam& beam = walker_.Walk(query, graph_.entries, width, key, [](uint32_t /*node*/) {});
      if (!Rescore(beam, rotator.Terms().bias, slack, largest_scale)) return false;
      if (!plan_.goal.IsRange() || 4 * top_.Size() <= width) break;
      if (!IsWalkCheaper(graph_, 4 * width, table_.Size())) return false;
    }
    for (const Member& member : pending_) {
      for (size_t block = 0; block < member.segment->Blocks(); ++block)
        scanner_.Feed({&member, block, member.LiveWord(block)});
    }
    scanner_.Flush();
    return true;
  }

  // The best estimates go first, to set the threshold. Returns false for a beam of mostly removed
  // rows, which have crowded out the live ones.
  bool Rescore(const Beam& beam, float bias, float slack, float largest_scale) {
    const size_t first = plan_.goal.IsRange() ? 0 : plan_.depth + plan_.depth / 2;
    size_t live = 0;
    size_t i = 0;
    for (; i < beam.Size(); ++i) {
      const auto may_enter = [&](float scale) {
        return live <= first || bias + beam.Key(i) + slack * scale >= top_.Threshold();
      };
      if (!may_enter(largest_scale)) break;
      const uint32_t node = beam.Node(i);
      const auto [member, row] = table_.Locate(node);
      if (!member->IsLive(row)) continue;
      if (live++ == first) scanner_.Flush();
      const RecordFloats floats = graph_.FloatsOf(node);
      if (!may_enter(floats.record_scale)) continue;
      Prefetch(member->segment->ByRow().ids + row);
      if (!SplitsCodes(table_.GetQuantizer())) {
        scanner_.Feed({member, row / kBlockRows, uint64_t{1} << row % kBlockRows});
        continue;
      }
      scanner_.Rescore(
          {member, static_cast<uint32_t>(row), 0, INFINITY, floats.scale, floats.offset},
          [&](uint8_t* pieces) { CopySigns(node, pieces); });
    }
    scanner_.Flush();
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
  const RowFilter& filter_;
  const WalkPlan& plan_;
  Members pending_;
  Walker walker_;
  BlockScanner scanner_;
  int16_t* work_;
  int8_t* bytes_;
  uint8_t* signs_;  // with zeros before them, where the piece of a short row starts
  TopK top_;
  std::vector<Hit> hits_;
};

}  // namespace

// A link costs about as much as this many rows of a scan, since its record lies anywhere.
bool IsWalkCheaper(const Graph& graph, size_t width, size_t rows) {
  constexpr size_t kLinkCost = 4;
  return width < rows / (kLinkCost * graph.shape.degree);
}

size_t DefaultWidth(const Graph& graph, size_t k, Effort tuned) {
  return std::max((tuned.IsSet() ? tuned : graph.shape.measured).For(k), k);
}

size_t SearchGraph(const Context& context, const RowTable& table, const Graph& graph,
                   const Vectors& queries, const RowFilter& filter, Goal goal, size_t width,
                   Effort tuned, const Deliver& deliver) {
  const FilteredDepth filtered(table, filter, goal);
  const size_t depth = goal.IsRange() ? kRangeDepth : filtered.depth;
  const bool is_given = width > 0;
  const WalkPlan plan = {goal, filtered.depth,
                         is_given ? std::max(filtered.Widen(width), goal.IsRange() ? 1 : depth)
                                  : DefaultWidth(graph, depth, tuned)};
  // A scan under a filter that allows few rows picks them out, each at the cost of about this many.
  constexpr double kPickCost = 16;
  const auto rows = static_cast<size_t>(static_cast<double>(table.Size()) *
                                        std::min(1.0, kPickCost * filtered.share));
  if (is_given && !filter.HasTerms() ? plan.width >= graph.shape.nodes
                                     : !IsWalkCheaper(graph, plan.width, rows)) {
    ScanAll(context, table, queries, filter, goal,
            MarginsOfFullScan(table.GetQuantizer(), goal, table.Size()), deliver);
    return queries.rows;
  }
  const auto make = [&](size_t /*group*/, Arena& arena) {
    return std::make_unique<GraphSearcher>(context.kernels, table, graph, filter, plan, arena);
  };
  return SearchByShortcut(context, table, queries, filter, goal, std::ref(make), deliver);
}

}  // namespace ftq::core
