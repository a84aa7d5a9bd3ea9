// The beam search of a graph, by the estimates that its records give.
#pragma once

#include <bit>

#include "core/base/prefetch.h"
#include "core/graph/graph.h"

namespace ftq::core {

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

// The best nodes so far, best first, and which of them have been expanded. Of equal keys, the lower
// node is the better.
class Beam {
 public:
  void Reset(size_t width) {
    items_.resize(width + 1);
    width_ = width;
    size_ = next_ = 0;
  }

  [[nodiscard]] size_t Size() const { return size_; }
  [[nodiscard]] uint32_t Node(size_t i) const { return ~static_cast<uint32_t>(items_[i] >> 1); }
  [[nodiscard]] float Key(size_t i) const {
    return std::bit_cast<float>(Flip(static_cast<uint32_t>(items_[i] >> 33 << 1) ^ kTopBit));
  }

  // An item is the key but for its last bit, the node's complement, and a bit for "expanded".
  static uint64_t Item(float key, uint32_t node) {
    return uint64_t{(Flip(std::bit_cast<uint32_t>(key)) ^ kTopBit) >> 1} << 33 | uint64_t{~node}
                                                                                     << 1;
  }
  // No item that is lower or equal can enter.
  [[nodiscard]] uint64_t Floor() const { return size_ < width_ ? 0 : items_[size_ - 1]; }

  // Returns whether the item entered. A node that is there already does not.
  bool Push(uint64_t item) {
    size_t at = 0;
    for (size_t left = size_ + 1; left > 1; left -= left / 2)
      at += items_[at + left / 2 - 1] > (item | 1) ? left / 2 : 0;
    if (at == width_ || (at < size_ && items_[at] >> 1 == item >> 1)) return false;
    std::memmove(items_.data() + at + 1, items_.data() + at, (size_ - at) * sizeof item);
    items_[at] = item;
    size_ = std::min(size_ + 1, width_);
    next_ = std::min(next_, at);
    return true;
  }

  // Marks the best node that has not been expanded, and returns it.
  std::optional<uint32_t> Next() {
    while (next_ < size_ && (items_[next_] & 1) != 0) ++next_;
    if (next_ == size_) return std::nullopt;
    items_[next_] |= 1;
    return Node(next_);
  }

 private:
  static constexpr uint32_t kTopBit = 1U << 31;

  // Makes the bits of floats compare as signed integers do, and back.
  static uint32_t Flip(uint32_t bits) { return bits ^ (0 - (bits >> 31)) >> 1; }

  std::vector<uint64_t> items_;
  size_t width_ = 0;
  size_t size_ = 0;
  size_t next_ = 0;  // all before it are expanded
};

// For one thread.
class Walker {
 public:
  // `links` has `degree` links for each node. They are the graph's own, unless it is being built.
  Walker(const KernelTable& kernels, const Graph& graph, Rows links, size_t degree)
      : kernels_(kernels), graph_(graph), links_(links), degree_(degree) {}

  // Nodes rank by key(the query's Dot with their record, their floats). It calls visit(node) for
  // each that it expands. One node's records arrive from memory while the last node's are scored.
  template <class Key, class Visit>
  const Beam& Walk(const ByteQuery& query, Ordinals entries, size_t width, const Key& key,
                   const Visit& visit) {
    beam_.Reset(width);
    seen_.assign(std::bit_ceil(std::min(kSeenPerWidth * (width + 16), kMostSeen)), Graph::kNoLink);
    uint32_t* arrived = batches_[0];
    uint32_t* arriving = batches_[1];
    Score(query, entries, {}, key);
    for (size_t count = 0;;) {
      const std::optional<uint32_t> node = beam_.Next();
      if (!node && count == 0) return beam_;
      if (node) visit(*node);
      const size_t fetched = node ? ListUnseen(*node, arriving) : 0;
      Score(query, {arrived, count}, {arriving, fetched}, key);
      std::swap(arrived, arriving);
      count = fetched;
    }
  }

 private:
  static constexpr size_t kSeenPerWidth = 48;
  static constexpr size_t kMostSeen = size_t{1} << 20;
  static constexpr size_t kMostAtOnce = 2 * size_t{FTQ_MAX_DEGREE};

  // Lists the node's links that lead to nodes not seen yet.
  size_t ListUnseen(uint32_t node, uint32_t* unseen);
  // Meanwhile it prefetches the records of `next`.
  void Sum(const ByteQuery& query, Ordinals nodes, Ordinals next, int32_t* sums) const;

  template <class Key>
  void Score(const ByteQuery& query, Ordinals nodes, Ordinals next, const Key& key) {
    int32_t sums[kMostAtOnce];
    uint64_t items[kMostAtOnce];
    Sum(query, nodes, next, sums);
    const uint64_t floor = beam_.Floor();
    size_t count = 0;
    for (size_t i = 0; i < nodes.size(); ++i) {
      items[count] = Beam::Item(key(query.Dot(sums[i]), graph_.FloatsOf(nodes[i])), nodes[i]);
      count += items[count] > floor ? 1 : 0;
    }
    for (const uint64_t item : std::span(items, count)) {
      if (!beam_.Push(item)) continue;
      const uint8_t* links = links_[~static_cast<uint32_t>(item >> 1)];
      for (size_t at = 0; at < links_.stride; at += kernels::kCacheLine) Prefetch(links + at);
    }
  }

  const KernelTable& kernels_;
  const Graph& graph_;
  Rows links_;
  size_t degree_;
  Beam beam_;
  // Each slot remembers the last node that hashed to it. A forgotten one is only scored again.
  std::vector<uint32_t> seen_;
  uint32_t batches_[2][kMostAtOnce] = {};
};

}  // namespace ftq::core
