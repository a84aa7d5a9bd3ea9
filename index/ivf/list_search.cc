// The search of an inverted file, which reads only the lists nearest to each query.
#include "core/shortlist/block_scanner.h"
#include "index/ivf/ivf.h"

namespace ftq::index {
namespace {

// A range search starts with twice the probes for this many rows.
constexpr size_t kRangeProbeDepth = 100;

class ListSearcher final : public AnnSearcher {
 public:
  ListSearcher(const Search& search, const Ivf& ivf, size_t group, Arena& arena)
      : AnnSearcher(search),
        table_(search.table),
        is_given_(search.demand.probes > 0),
        most_(is_given_ || search.demand.goal.IsRange()
                  ? search.effort.amount
                  : std::max<size_t>(search.effort.amount, ivf.probes.most)),
        crowded_(is_given_ ? SIZE_MAX : CrowdedSize(table_, ivf.Count())),
        ranker_(search.kernels, *ivf.router, most_, group, arena),
        rescorer_(search.kernels, table_.GetQuantizer(),
                  MarginsOfLists(table_.GetQuantizer(), search.demand.goal, table_.Size()), group,
                  arena),
        scanner_(search.kernels, table_.GetQuantizer(), rescorer_, group, arena),
        spans_(arena.Take<ListSpan>(most_)) {}

  void Scan(size_t /*first*/, size_t /*end*/) override {
    rescorer_.Prepare(search_.queries, first_, {tops_});
    ranker_.ForEach(search_.queries, first_, tops_.size(), [&](size_t i) {
      scanner_.StartAlone(i);
      if (!(search_.demand.goal.IsRange() ? FindRange(tops_[i]) : FindBest(tops_[i])))
        FallBackToScan(i);
    });
  }

 private:
  // This and FindRange return whether the hits in `top` can be trusted. By default it doubles the
  // lists for as long as the later half of them still adds to the top k, and once more for a query
  // that lies between them.
  bool FindBest(const TopK& top) {
    std::span<const Hit> nearest = ranker_.Nearest(search_.effort.amount);
    size_t read = is_given_ ? nearest.size() : DivideUp(nearest.size(), 2);
    Read(nearest.first(read), top);
    for (bool was_quiet = false; read < nearest.size();) {
      const float before = top.Threshold();
      Read(nearest.subspan(std::exchange(read, nearest.size())), top);
      const bool is_quiet = top.Full() && top.Threshold() == before;
      if (is_quiet && (std::exchange(was_quiet, true) || !LiesBetweenLists(nearest, top))) break;
      if (2 * read > most_) return false;
      nearest = ranker_.Nearest(2 * read);
    }
    return true;
  }

  // Whether the k-th row beats the nearest centroid by far more than the centroids differ. Such
  // rows are scattered over many lists, as those of a topic that came after the k-means are.
  static bool LiesBetweenLists(std::span<const Hit> nearest, const TopK& top) {
    return top.Threshold() - nearest.front().key > 2 * (nearest.front().key - nearest.back().key);
  }

  bool FindRange(const TopK& top) {
    const std::span<const Hit> nearest = ranker_.Nearest(search_.effort.amount);
    Read(nearest.first(nearest.size() / 2), top);
    const size_t early = top.Size();
    Read(nearest.subspan(nearest.size() / 2), top);
    // A range goes on past the lists if the later half of them still adds to it.
    return is_given_ || top.Size() <= early + early / 32 + 1;
  }

  // A crowded list waits until the others have set a threshold, and is skipped if it is far off.
  void Read(std::span<const Hit> lists, const TopK& top) {
    const auto feed = [&](const SegmentView& view, const ListSpan& span) {
      ForEachBlock(span, [&](size_t block, uint64_t mask) { scanner_.Feed({&view, block, mask}); });
    };
    for (const SegmentView& view : table_.All()) {
      // The lists are looked up first, so that their cache misses overlap.
      for (size_t i = 0; i < lists.size(); ++i) spans_[i] = view.segment->Probe(lists[i].row);
      for (const ListSpan& span : std::span(spans_, lists.size())) {
        if (span.size <= crowded_) feed(view, span);
      }
      for (size_t i = 0; i < lists.size(); ++i) {
        if (spans_[i].size <= crowded_) continue;
        scanner_.Flush();
        if (lists[i].key >= 2 * top.Threshold()) feed(view, spans_[i]);
      }
    }
    scanner_.Flush();
  }

  const RowTable& table_;
  bool is_given_;   // whether the caller chose the probes
  size_t most_;     // the lists that a query may read if its results call for more
  size_t crowded_;  // see CrowdedSize
  Router::Ranker ranker_;
  Rescorer rescorer_;
  BlockScanner scanner_;
  ListSpan* spans_;
};

}  // namespace

Bid Ivf::BidFor(const Snapshot& now, const Demand& demand) const {
  const bool is_range = demand.goal.IsRange();
  // No probes have been measured for a filter that needs more depth than this.
  if (demand.depth != demand.goal.k && demand.depth > std::ranges::max(Probes::kDepths))
    return {{Effort::kFullScan}, 0};
  if (demand.probes > 0) return {{demand.probes}, Count() - 1};
  const size_t k = is_range ? kRangeProbeDepth : demand.depth;
  const size_t usual = now.tuned.IsSet()
                           ? std::max<size_t>(now.tuned.For(k), 1)
                           : static_cast<size_t>(std::min(std::ceil(probes.For(k)), 0x1p30));
  // With only a few results to change, a search sees less reason to read further lists.
  const size_t start =
      now.tuned.IsSet() && 2 * k <= std::min<size_t>(now.tuned.k, Probes::kDepths[0]) ? 2 * usual
                                                                                      : usual;
  const size_t times = is_range ? 2 : 1;
  return {{times * std::min(start, Count())}, std::min(times * probes.most, Count() - 1)};
}

std::unique_ptr<AnnSearcher> Ivf::MakeSearcher(const AnnSearcher::Search& search, size_t group,
                                               Arena& arena) const {
  return std::make_unique<ListSearcher>(search, *this, group, arena);
}

}  // namespace ftq::index
