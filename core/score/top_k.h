#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <vector>

#include "core/base/views.h"

namespace ftq::core {

struct Hit {
  float rank;  // decides which hits are kept
  float key;   // decides their order in the results; `rank`, unless a shortlist's bound is lower
  int64_t row;
};

// The k hits of highest rank, ties to the lower row, whatever order they arrive in.
class TopK {
 public:
  // Forgets its hits, and from now on takes none below `floor`.
  void Reset(size_t k, float floor = -INFINITY) {
    constexpr size_t kMostReserved = 4096;
    heap_.clear();
    heap_.reserve(std::min(k, kMostReserved));
    k_ = k;
    threshold_ = floor;
  }

  [[nodiscard]] size_t Wanted() const { return k_; }
  [[nodiscard]] size_t Size() const { return heap_.size(); }
  [[nodiscard]] bool Full() const { return heap_.size() == k_; }

  // No hit of a lower rank can enter.
  [[nodiscard]] float Threshold() const { return threshold_; }

  void Push(const Hit& hit) {
    if (!(hit.rank >= threshold_)) return;
    if (!Full()) {
      heap_.push_back(hit);
      if (!Full()) return;
      std::ranges::make_heap(heap_, Outranks);
    } else {
      if (k_ == 0 || !Outranks(hit, heap_.front())) return;
      ReplaceWorst(hit);
    }
    threshold_ = heap_.front().rank;
  }

  // Best first. Only Reset may follow.
  std::span<const Hit> Sorted() {
    std::ranges::sort(heap_, [](const Hit& a, const Hit& b) {
      return a.key != b.key ? a.key > b.key : a.row < b.row;
    });
    return heap_;
  }

 private:
  static constexpr auto Outranks = [](const Hit& a, const Hit& b) {
    // Ties are rare, so only the first comparison need be a branch.
    if (a.rank == b.rank) [[unlikely]]
      return a.row < b.row;
    return a.rank > b.rank;
  };

  // One pass down the heap, where pop_heap and push_heap would take two.
  void ReplaceWorst(const Hit& hit) {
    size_t hole = 0;
    for (size_t child = 1; child < k_; hole = child, child = 2 * hole + 1) {
      if (child + 1 < k_) child += Outranks(heap_[child], heap_[child + 1]) ? 1 : 0;
      if (!Outranks(hit, heap_[child])) break;
      heap_[hole] = heap_[child];
    }
    heap_[hole] = hit;
  }

  size_t k_ = 0;
  float threshold_ = -INFINITY;
  std::vector<Hit> heap_;  // once it is full, with the worst on top
};

// What a key means to the caller.
enum class ScoreKind : uint8_t { kSimilarity, kDistance, kHamming };

inline ScoreKind ScoreKindOf(ftq_metric metric) {
  return metric == FTQ_METRIC_L2 ? ScoreKind::kDistance : ScoreKind::kSimilarity;
}

// Writes one entry of an array of scores or, for kHamming, of 32-bit distances. An estimate of a
// squared distance can be negative; it ranks as it is, and is cut at zero only here.
inline void StoreKey(ScoreKind score_kind, float key, void* out, size_t index) {
  if (score_kind == ScoreKind::kHamming) {
    StoreAt(out, index, std::isinf(key) ? INT32_MAX : static_cast<int32_t>(-key));
  } else {
    StoreAt(out, index, score_kind != ScoreKind::kDistance ? key : key > 0 ? 0 : 0 - key);
  }
}

// The caller's arrays of k results for each query.
struct Results {
  ScoreKind score_kind;
  size_t k;
  void* scores;
  void* ids;

  // By default, rows are their own ids.
  template <class IdOfRow = std::identity>
  void Write(size_t query, std::span<const Hit> hits, const IdOfRow& id_of_row = {}) const {
    for (size_t i = 0; i < k; ++i) {
      const Hit hit = i < hits.size() ? hits[i] : Hit{-INFINITY, -INFINITY, -1};
      StoreKey(score_kind, hit.key, scores, query * k + i);
      StoreAt<int64_t>(ids, query * k + i, i < hits.size() ? id_of_row(hit.row) : -1);
    }
  }
};

}  // namespace ftq::core
