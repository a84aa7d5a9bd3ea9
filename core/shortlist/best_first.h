// Bound, then rescore. It holds one query's bounds for some blocks, so that the entries with the
// highest can be rescored first. Those raise the threshold to nearly its final value, which entries
// in their own order would approach slowly. Scans begin this way, and the router does nothing else.
#pragma once

#include "core/score/tile_scorer.h"
#include "core/score/top_k.h"

namespace ftq::core {

// Returns a value that at least `wanted` of the keys reach, and not many more. It folds the keys
// into twice as many columns, rounded up to 16, and looks only at the best of each column. `work`
// has room for the columns or for the keys.
float ApproximateKthBest(const KernelTable& kernels, std::span<const float> keys, size_t wanted,
                         float* work);

class BestFirst {
 public:
  // It has room for `capacity` blocks, and rescores up to about `most_first` entries first.
  BestFirst(const KernelTable& kernels, size_t capacity, size_t most_first, Arena& arena);

  [[nodiscard]] size_t Count() const { return count_; }
  [[nodiscard]] size_t Room() const { return capacity_ - count_; }
  [[nodiscard]] float* Bounds(size_t block) const { return bounds_ + block * kBlockRows; }

  // Takes the block whose bounds are in Bounds(Count()). Only the lanes in `mask` count.
  void Add(uint64_t mask);
  void Clear() { count_ = 0; }

  // Calls rescore(a word of lanes for each block), which must push those entries into `top`: first
  // for about the `first` best bounds, and then for all the others that could still enter. No entry
  // is handed out twice.
  template <class Rescore>
  void Drain(const TopK& top, size_t first, const Rescore& rescore) {
    const float kth = ApproximateKthBest(kernels_, {bounds_, count_ * kBlockRows},
                                         std::min(first, most_first_), work_);
    if (kth > top.Threshold()) rescore(Take(kth));
    rescore(Take(top.Threshold()));
  }

 private:
  const uint64_t* Take(float threshold);

  const KernelTable& kernels_;
  size_t capacity_;
  size_t most_first_;
  size_t count_ = 0;
  float* bounds_;
  float* work_;
  uint64_t* waiting_;  // the lanes that have not been handed out
  uint64_t* taken_;
};

}  // namespace ftq::core
