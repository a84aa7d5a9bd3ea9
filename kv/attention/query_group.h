#pragma once

#include "core/score/tile_scorer.h"
#include "kv/attention/attention.h"

namespace ftq::kv {

// One thread's attention for some queries that share a KV head. It goes through the codes once, a
// tile at a time, keeping the softmax online and the sums in the rotated space.
class QueryGroup {
 public:
  static size_t Capacity(const CodedTokens& coded, const AttentionRequest& request);

  QueryGroup(const KernelTable& kernels, const CodedTokens& coded, const ExactTokens& exact,
             const AttentionRequest& request, size_t capacity, Arena& arena);

  // A KV head's queries are numbered by position, and then by head.
  void Start(size_t kv_head, size_t first, size_t count);
  void AddCodes(size_t begin, size_t end);
  // When threads split the tokens, only one of them adds the 16-bit tokens and the sink logits.
  void Finish(bool with_exact, const AttentionOutput& output);

 private:
  static constexpr size_t kMost = 32;

  // One query of the group, and its running softmax.
  struct Slot {
    Query query;
    size_t begin;  // of the tokens that it may see
    size_t end;
    float largest;  // logit so far
    float total;    // of exp(logit - largest)

    // Takes in the largest of more logits, and returns what the sums so far must be multiplied by.
    float Raise(float logit);
    // Until a token is visible every logit is -∞, and any finite number gives them no weight.
    [[nodiscard]] float Reference() const { return largest == -INFINITY ? 0 : largest; }
  };

  [[nodiscard]] bool MaskHides(size_t token, size_t end) const;
  void AddTile(size_t token, size_t tokens);
  void PrefetchCenters(const KeyCenters& centers, size_t tokens) const;
  void ScoreCenters(const KeyCenters& centers);
  void HideExact(size_t token, size_t tokens) const;
  float Weigh(size_t slot, size_t token, size_t tokens, const kernels::RowTerms& values);
  void AddAllExact(size_t slot);
  void AddExact(size_t slot, std::span<const ExactToken* const> tokens);
  [[nodiscard]] double CenterLogit(size_t slot) const;

  [[nodiscard]] float* QueryOf(size_t slot) const { return floats_ + slot * words_.key_length; }
  [[nodiscard]] float* SumOf(size_t part, size_t slot) const {
    return sums_ + (part * capacity_ + slot) * length_;
  }
  // The last part's weights are written over the logits.
  [[nodiscard]] kernels::Sums WeightsOf(size_t part) const {
    return {part + 1 == value_parts_.size() ? scorer_.SumsOf(0) : weights_, kTileRows};
  }

  const KernelTable& kernels_;
  const CodedTokens& coded_;
  const ExactTokens& exact_;
  const AttentionRequest& request_;
  std::span<const Part> value_parts_;
  WordLayout words_;
  size_t capacity_;
  size_t length_;  // of rotated values

  QueryRotator rotator_;
  QueryBatch queries_;
  TileScorer scorer_;
  TileReader key_reader_;
  FactorReader value_reader_;
  float* weights_;
  float* sums_;
  float* floats_;  // the queries, scaled
  kernels::Sums center_logits_;
  float* mask_;
  float* result_;

  size_t kv_head_ = 0;
  size_t count_ = 0;
  Slot slots_[kMost] = {};
};

}  // namespace ftq::kv
