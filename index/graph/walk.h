// The beam search of a graph, by the estimates that its records give.
#pragma once

#include "core/base/prefetch.h"
#include "index/graph/graph.h"

namespace ftq::index {

// A vector as signed bytes, padded with zeros to a record's length.
struct ByteQuery {
  const int8_t* bytes;
  float step;   // what 1 stands for
  int32_t sum;  // of the bytes

  // Turns a sum from RecordDots into an inner product, for a record whose scale is 1.
  [[nodiscard]] float Dot(int32_t record_sum) const {
    return static_cast<float>(2 * record_sum - 3 * sum) * (step / 2);
  }
};

// Rounds `y` so that no byte's size exceeds `limit`. `work` has room for as many values as `y`.
ByteQuery RoundToBytes(const KernelTable& kernels, std::span<const float> y, int limit,
                       int16_t* work, int8_t* bytes);

// Each thread needs an instance of its own.
class Walker {
 public:
  // `links` has `degree` links for each node. They are the graph's own, unless it is being built.
  Walker(const KernelTable& kernels, const Graph& graph, Rows links, size_t degree)
      : kernels_(kernels),
        graph_(graph),
        links_(links),
        degree_(degree),
        loan_(*graph.trails, graph.shape.nodes),
        trail_(loan_.Get()) {}

  // Nodes rank by key(the query's Dot with their record, their floats). It calls visit(node) for
  // each that it expands. The records of the last two nodes' links arrive from memory while those
  // of the node before them are scored.
  template <class Key, class Visit>
  const Beam& Walk(const ByteQuery& query, Ordinals entry_points, size_t width, const Key& key,
                   const Visit& visit) {
    trail_.Forget();
    trail_.beam.Reset(width);
    Meet(reinterpret_cast<const uint8_t*>(entry_points.data()), entry_points.size());
    Score(query, Met(0, trail_.count), {}, key);
    // These divide the nodes that have been met but not scored.
    size_t scored = trail_.count;
    size_t arrived = scored;
    for (;;) {
      const size_t arriving = trail_.count;
      const std::optional<uint32_t> node = trail_.beam.Next();
      if (!node && scored == arriving) return trail_.beam;
      if (node) {
        visit(*node);
        Meet(links_[*node], degree_);
      }
      Score(query, Met(scored, arrived), Met(arriving, trail_.count), key);
      scored = std::exchange(arrived, arriving);
    }
  }

 private:
  static constexpr size_t kMostAtOnce = 2 * size_t{FTQ_MAX_DEGREE};

  // Adds those of the links that lead to nodes not seen yet to the trail.
  void Meet(const uint8_t* links, size_t count);
  [[nodiscard]] Ordinals Met(size_t first, size_t end) const {
    return Ordinals(trail_.met).subspan(first, end - first);
  }
  // Meanwhile it prefetches the records of `next`.
  void Sum(const ByteQuery& query, Ordinals nodes, Ordinals next, int32_t* sums) const;

  template <class Key>
  void Score(const ByteQuery& query, Ordinals nodes, Ordinals next, const Key& key) {
    int32_t sums[kMostAtOnce];
    double items[kMostAtOnce];
    // Links are fetched only shortly before their turn, or a wide beam would evict them again.
    const double soon = trail_.beam.ForUpcoming([&](uint32_t node) { PrefetchLinks(node); });
    Sum(query, nodes, next, sums);
    const double lowest = trail_.beam.Lowest();
    size_t count = 0;
    for (size_t i = 0; i < nodes.size(); ++i) {
      const double item = Beam::Item(key(query.Dot(sums[i]), graph_.FloatsOf(nodes[i])), nodes[i]);
      items[count] = item;
      count += item > lowest ? 1 : 0;
    }
    for (const double item : std::span(items, count)) {
      if (item > soon) PrefetchLinks(Beam::NodeOf(item));
    }
    trail_.beam.Insert(kernels_, {items, count});
  }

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
};

}  // namespace ftq::index
