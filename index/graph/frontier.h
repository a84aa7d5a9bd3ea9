// The nodes that a walk has kept, in buckets by their keys, so that each step takes constant time.
// Keys that share a bucket differ by far less than the records' error, and are in no useful order.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <utility>
#include <vector>

namespace ftq::index {

class Frontier {
 public:
  struct Item {
    float key;
    uint32_t node;
    uint32_t next = kEnd;       // in its bucket
    uint32_t next_open = kEnd;  // among those of its bucket that have not been expanded
  };

  // Buckets are finest within about `span` of `origin`, and grow with the distance beyond that. It
  // follows the k-th best live node, and keeps only the best `width` nodes.
  void Reset(float origin, float span, size_t k, size_t width) {
    for (size_t i = lowest_; i <= highest_; ++i) buckets_[i] = {};
    open_ = {};
    items_.resize(1);
    origin_ = origin;
    gain_ = kFinestShare / std::max(span, 0x1p-100F);
    kth_ = {k};
    floor_ = {width};
    lowest_ = kBuckets;
    highest_ = best_open_ = 0;
  }

  // It may call is_live(node).
  template <class IsLive>
  void Push(float key, uint32_t node, const IsLive& is_live) {
    const size_t number = BucketOf(key);
    if (number <= floor_.bucket) {
      if (number == floor_.bucket) ReplaceLast(key, node);
      return;
    }
    Bucket& bucket = buckets_[number];
    items_.push_back({key, node, bucket.first, bucket.first_open});
    bucket.first = bucket.first_open = static_cast<uint32_t>(items_.size() - 1);
    MarkOpen(number);
    lowest_ = std::min(lowest_, number);
    highest_ = std::max(highest_, number);
    Count(floor_, bucket, &Bucket::count);
    if (number > kth_.bucket && is_live(node)) Count(kth_, bucket, &Bucket::live);
  }

  // Each returns null if there is no such node. The pointer is valid until the next Push.
  [[nodiscard]] const Item* BestOpen() const {
    return best_open_ < floor_.bucket ? nullptr : At(buckets_[best_open_].first_open);
  }
  [[nodiscard]] const Item* Kth() const { return At(buckets_[kth_.bucket].first); }
  [[nodiscard]] const Item* Last() const { return At(buckets_[floor_.bucket].first); }

  // Marks BestOpen() as expanded.
  void Close() {
    Bucket& bucket = buckets_[best_open_];
    bucket.first_open = items_[bucket.first_open].next_open;
    size_t word = best_open_ / 64;
    open_[word] ^= static_cast<uint64_t>(bucket.first_open == kEnd) << best_open_ % 64;
    while (word > 0 && open_[word] == 0) --word;
    best_open_ = 64 * word + std::bit_width(open_[word] | 1) - 1;
  }

  // Calls visit(item) from the best bucket down, for as long as that returns true.
  template <class Visit>
  void ForEach(const Visit& visit) const {
    for (size_t number = highest_; number >= std::max(lowest_, floor_.bucket); --number) {
      for (uint32_t i = buckets_[number].first; i != kEnd; i = items_[i].next) {
        if (!visit(items_[i])) return;
      }
    }
  }

 private:
  static constexpr uint32_t kEnd = 0;  // neither item 0 nor bucket 0 is ever used
  static constexpr size_t kBuckets = 2048;
  static constexpr int kOctaveBits = 7;
  static constexpr float kFinestShare = 4;

  struct Bucket {
    uint32_t first = kEnd;
    uint32_t first_open = kEnd;
    uint32_t count = 0;
    uint32_t live = 0;
  };
  // The bucket that holds the node of some rank, or 0 while there are fewer nodes.
  struct Cut {
    size_t rank = 0;
    size_t bucket = 0;
    size_t above = 0;  // the nodes in better buckets
  };

  // A float's bits are about its logarithm, and they are the same on every CPU.
  [[nodiscard]] size_t BucketOf(float key) const {
    const float away = 1 + std::abs(key - origin_) * gain_;
    const size_t steps = std::min<size_t>(
        (std::bit_cast<uint32_t>(away) - std::bit_cast<uint32_t>(1.0F)) >> (23 - kOctaveBits),
        kBuckets / 2 - 2);
    return key >= origin_ ? kBuckets / 2 + steps : kBuckets / 2 - 1 - steps;
  }

  [[nodiscard]] const Item* At(uint32_t i) const { return i != kEnd ? &items_[i] : nullptr; }

  void MarkOpen(size_t number) {
    open_[number / 64] |= uint64_t{1} << number % 64;
    best_open_ = std::max(best_open_, number);
  }

  // A narrow beam would lose recall if its last node kept its place against a slightly better one.
  void ReplaceLast(float key, uint32_t node) {
    Bucket& bucket = buckets_[floor_.bucket];
    Item& last = items_[bucket.first];
    if (key <= last.key) return;
    last.key = key;
    last.node = node;
    if (bucket.first_open != bucket.first)
      last.next_open = std::exchange(bucket.first_open, bucket.first);
    MarkOpen(floor_.bucket);
  }

  // Counts a new node in a bucket above the cut.
  void Count(Cut& cut, Bucket& bucket, uint32_t Bucket::* counted) {
    ++(bucket.*counted);
    if (++cut.above < cut.rank) return;
    cut.bucket = std::max(cut.bucket + 1, lowest_);
    while (buckets_[cut.bucket].*counted == 0) ++cut.bucket;
    cut.above -= buckets_[cut.bucket].*counted;
  }

  std::array<Bucket, kBuckets> buckets_ = {};
  std::array<uint64_t, kBuckets / 64> open_ = {};  // a bit for each bucket with a node to expand
  std::vector<Item> items_;
  float origin_ = 0;
  float gain_ = 0;
  Cut kth_;
  Cut floor_;
  size_t lowest_ = kBuckets;  // these two enclose the buckets in use
  size_t highest_ = 0;
  size_t best_open_ = 0;
};

}  // namespace ftq::index
