// The best-first search of a graph, by the estimates that its records give.
#pragma once

#include "core/base/prefetch.h"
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
  static void Expand(uint32_t /*node*/) {}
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

  // Starts from `heads`, and from the `groups` of the best of them unless there are none. The
  // guide also has SpanAt(floats, key), the Frontier's span if that is the best head.
  template <class Guide>
  const Frontier& Walk(Ordinals heads, std::span<const std::vector<uint32_t>> groups,
                       Guide& guide) {
    Frontier& frontier = trail_.frontier;
    float keys[kMostHeads + kRankedAtOnce];
    const size_t best = Start(guide.query, heads, groups, keys);
    frontier.Reset(keys[best],
                   heads.empty() ? 1 : guide.SpanAt(graph_.FloatsOf(heads[best]), keys[best]),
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
    const auto rank_next = [&]() __attribute__((always_inline)) {
      float next_keys[kRankedAtOnce];
      const uint32_t* nodes = &trail_.met[scored_];
      keep(RankNext(guide.query, threshold, next_keys), next_keys, nodes);
    };

    // The groups come first, since they raise the threshold above most of the heads.
    while (scored_ < trail_.count) rank_next();
    for (size_t i = 0; i < heads.size(); ++i) {
      if (keys[i] > threshold) keep(1, keys + i, &heads[i]);
    }
    for (;;) {
      const Frontier::Item* next = frontier.BestOpen();
      const bool is_due = next != nullptr && next->key >= reach.expanded;
      const size_t waiting = trail_.count - scored_;
      if (is_due && waiting < kInFlight + kRankedAtOnce) {
        const uint32_t node = next->node;
        guide.Expand(node);
        frontier.Close();
        if (const Frontier::Item* after = frontier.BestOpen()) PrefetchLinks(after->node);
        Meet(links_[node], degree_);
      } else if (waiting == 0) {
        return frontier;
      } else {
        rank_next();
        if (const Frontier::Item* after = frontier.BestOpen()) PrefetchLinks(after->node);
      }
    }
  }

 private:
  // The records that arrive from memory while others are ranked.
  static constexpr size_t kInFlight = 16;

  // Forgets the last walk, writes the key of each head, and meets the groups of the best two. It
  // returns the position of the best.
  size_t Start(const kernels::RecordQuery& query, Ordinals heads,
               std::span<const std::vector<uint32_t>> groups, float* keys);
  // Adds those of the links that lead to nodes not seen yet to the trail.
  void Meet(const uint8_t* links, size_t count);
  // Ranks up to kRankedAtOnce of the nodes that have been met, as RankRecords does.
  uint32_t RankNext(const kernels::RecordQuery& query, float threshold, float* keys);

  void PrefetchLinks(uint32_t node) const {
    for (size_t at = 0; at < links_.stride; at += kernels::kCacheLine)
      __builtin_prefetch(links_[node] + at);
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
