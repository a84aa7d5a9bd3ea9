// The best-first search of a graph, by the estimates that its records give.
#pragma once

#include "index/graph/graph.h"

namespace ftq::index {

using kernels::ByteQuery;
using kernels::kRankedAtOnce;

// Rounds `y` so that no byte's size exceeds `limit`. `work` has room for as many values as `y`.
ByteQuery RoundToBytes(const KernelTable& kernels, std::span<const float> y, int limit,
                       int16_t* work, int8_t* bytes);

// How far a walk goes, in keys. It keeps the nodes above `kept`, and expands those above
// `expanded`.
struct Reach {
  float expanded = -INFINITY;
  float kept = -INFINITY;
};

// What one walk looks for. A Guide derives from this, and replaces the methods that it needs.
struct BeamGuide {
  kernels::RecordQuery query;
  size_t width;  // a node is expanded only while it is among so many best ones
  size_t k = SIZE_MAX;

  [[nodiscard]] static bool IsLive(uint32_t /*node*/) { return true; }
  // Returns the reach for a walk whose k-th best live node is this one.
  [[nodiscard]] static Reach ReachFrom(const Frontier::Item& /*kth*/) { return {}; }
};

// Each thread needs an instance of its own.
class Walker {
 public:
  // `links` has `degree` links for each node. They are the graph's own, unless it is being built.
  Walker(const KernelTable& kernels, const Graph& graph, Rows links, size_t degree)
      : kernels_(kernels),
        graph_(graph),
        links_(links),
        degree_(degree),
        loan_(graph.Trails(), graph.shape.nodes),
        trail_(loan_.Get()) {}

  // The guide also has SpanAt(floats, key), the Frontier's span if that is the best start, and
  // Expand(item), which is told of each node that the walk expands.
  template <class Guide>
  const Frontier& Walk(Starts starts, Guide& guide) {
    Frontier& frontier = trail_.frontier;
    float keys[kMostHeads + kRankedAtOnce];
    const size_t best = Start(guide.query, starts.nodes, keys);
    frontier.Reset(keys[best],
                   scored_ == 0 ? 1 : guide.SpanAt(graph_.FloatsOf(trail_.met[best]), keys[best]),
                   guide.k, guide.width);
    Reach reach;
    float threshold = -INFINITY;
    uint32_t kth_node = Graph::kNoLink;
    // Keeps the nodes whose bits are set, and tightens the reach.
    const auto keep = [&](uint32_t bits, const float* their_keys,
                          const uint32_t* nodes) __attribute__((always_inline)) {
      if (bits == 0) return;
      ForEachBit(bits, [&](size_t i) {
        frontier.Push(their_keys[i], nodes[i], [&](uint32_t node) { return guide.IsLive(node); });
      });
      const Frontier::Item* kth = frontier.Kth();
      if (kth != nullptr && std::exchange(kth_node, kth->node) != kth->node)
        reach = guide.ReachFrom(*kth);
      const Frontier::Item* last = frontier.Last();
      threshold = last != nullptr ? std::max(last->key, reach.kept) : reach.kept;
    };

    for (size_t i = 0; i < scored_; ++i) {
      if (keys[i] > threshold) keep(1, keys + i, &trail_.met[i]);
    }
    // Each round asks memory for links and records, and ranks those that it asked for before.
    for (;;) {
      uint32_t expanded[kLookahead / kRankedAtOnce];
      size_t count = 0;
      for (size_t ahead = Waiting(); ahead < kLookahead; ahead += kRankedAtOnce) {
        const Frontier::Item* next = frontier.BestOpen();
        if (next == nullptr || !(next->key >= reach.expanded)) break;
        PrefetchRows(links_, {&next->node, 1});
        guide.Expand(*next);
        expanded[count++] = next->node;
        frontier.Close();
      }
      if (Waiting() > 0) {
        const uint32_t* nodes = &trail_.met[scored_];
        keep(RankNext(guide.query, threshold, keys), keys, nodes);
      } else if (count == 0) {
        MeetSpares(std::exchange(starts, {}), threshold);
        if (Waiting() == 0) return frontier;
      }
      for (size_t i = 0; i < count; ++i) Meet(links_[expanded[i]], degree_);
      FetchNext();
    }
  }

 private:
  // A walk expands nodes until about this many that it has met are waiting to be ranked. It reckons
  // on kRankedAtOnce for each node whose links have yet to arrive.
  static constexpr size_t kLookahead = 3 * kRankedAtOnce;

  [[nodiscard]] size_t Waiting() const { return trail_.count - scored_; }
  // Forgets the last walk, meets the nodes and writes their keys. Returns the position of the best.
  size_t Start(const kernels::RecordQuery& query, Ordinals nodes, float* keys);
  void MeetSpares(const Starts& starts, float threshold);
  // Prefetches the records that RankNext will read, unless it has done so itself.
  void FetchNext() {
    const size_t first = std::exchange(fetched_, std::min(trail_.count, scored_ + kRankedAtOnce));
    PrefetchRows(graph_.records, Ordinals(trail_.met).subspan(first, fetched_ - first));
  }
  // Adds those of the links that lead to nodes not seen yet to the trail.
  void Meet(const uint8_t* links, size_t count);
  // Ranks up to kRankedAtOnce of the nodes that have been met, as RankRecords does.
  uint32_t RankNext(const kernels::RecordQuery& query, float threshold, float* keys);

  // Asks for the rows in L1, while PrefetchBytes asks for them in L2. It takes a line of each row
  // in turn, so that their misses of the TLB overlap.
  static void PrefetchRows(Rows rows, Ordinals nodes) {
    for (size_t at = 0; at < rows.stride; at += kernels::kCacheLine) {
      for (const uint32_t node : nodes) __builtin_prefetch(rows[node] + at);
    }
  }

  const KernelTable& kernels_;
  const Graph& graph_;
  Rows links_;
  size_t degree_;
  TrailPool::Loan loan_;
  Trail& trail_;
  // Of the nodes that have been met, so many have been ranked, and so many asked for.
  size_t scored_ = 0;
  size_t fetched_ = 0;
};

}  // namespace ftq::index
