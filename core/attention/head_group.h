#pragma once

#include "core/attention/attention.h"
#include "core/search/tile_scorer.h"

namespace ftq::core {

// One thread's attention for a few query heads that share a KV head. It goes through the tokens
// once, a tile at a time, keeping the softmax online and the sums in the rotated space.
class HeadGroup {
 public:
  static constexpr size_t kMaxHeads = 8;

  HeadGroup(const KernelTable& kernels, const AttentionStep& step, size_t capacity, Arena& arena);

  // Query heads [first, first + count), over tokens [begin, end).
  void Attend(size_t kv_head, size_t first, size_t count, size_t begin, size_t end,
              const AttentionOutput& output);

 private:
  [[nodiscard]] size_t FirstVisible(size_t token, size_t end) const;
  void AddTile(const Codes& keys, const Codes& values, size_t token, size_t tokens);
  void Weigh(size_t head, float* logits, size_t token, size_t tokens,
             const kernels::RowTerms& values);
  void Finish(size_t kv_head, size_t head, const AttentionOutput& output);

  [[nodiscard]] float* SumOf(size_t part, size_t head) const {
    return sums_ + (part * capacity_ + head) * length_;
  }
  [[nodiscard]] kernels::Sums WeightsOf(size_t part) const {
    return {weights_ + part * capacity_ * kTileRows, kTileRows};
  }

  const KernelTable& kernels_;
  const AttentionStep& step_;
  std::span<const Part> value_parts_;
  size_t capacity_;
  size_t length_;  // of rotated values

  QueryRotator rotator_;
  QueryBatch queries_;
  TileScorer scorer_;
  TileReader key_reader_;
  FactorReader value_reader_;
  float* weights_;
  float* sums_;
  float* query_;

  size_t first_ = 0;
  size_t count_ = 0;
  float largest_[kMaxHeads] = {};  // logit so far
  float totals_[kMaxHeads] = {};   // of exp(logit - largest)
};

}  // namespace ftq::core
