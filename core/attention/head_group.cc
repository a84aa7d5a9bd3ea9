#include "core/attention/head_group.h"

#include <array>
#include <cmath>

#include "core/base/error.h"
#include "core/base/exact_sums.h"
#include "core/codec/decoder.h"

namespace ftq::core {
namespace {

[[noreturn]] void FailOnHead(size_t head) {
  Fail(FTQ_ERROR_VALUE, "attention for query head ", head,
       " is not finite: the mask, key_centers, keys or values hold a NaN or +infinity, or a logit "
       "overflows");
}

}  // namespace

HeadGroup::HeadGroup(const KernelTable& kernels, const AttentionStep& step, size_t capacity,
                     Arena& arena)
    : kernels_(kernels),
      step_(step),
      value_parts_(step.value_quantizer.Parts()),
      capacity_(capacity),
      length_(step.value_quantizer.RotatedDim()),
      rotator_(kernels, step.key_quantizer, arena),
      queries_(step.key_quantizer.RotatedDim(), step.key_quantizer.Parts(), false, capacity, arena),
      scorer_(kernels, queries_, capacity, arena),
      key_reader_(kernels, step.key_quantizer, arena),
      value_reader_(step.value_quantizer, arena),
      weights_(arena.Take<float>(value_parts_.size() * capacity * kTileRows)),
      sums_(arena.Take<float>(value_parts_.size() * capacity * length_)),
      query_(arena.Take<float>(step.queries.dim)) {}

void HeadGroup::Attend(size_t kv_head, size_t first, size_t count, size_t begin, size_t end,
                       const AttentionOutput& output) {
  first_ = first;
  count_ = count;
  rotator_.ForEach(step_.queries, first, count, step_.scale, [&](size_t head) {
    rotator_.PrepareScore(queries_, head);
    largest_[head] = -INFINITY;
    totals_[head] = 0;
  });
  std::fill_n(sums_, value_parts_.size() * capacity_ * length_, 0.0F);
  for (size_t token = FirstVisible(begin, end); token < end;
       token = FirstVisible(token + kTileRows, end)) {
    AddTile(step_.keys[kv_head], step_.values[kv_head], token, std::min(kTileRows, end - token));
  }
  for (size_t head = 0; head < count; ++head) Finish(kv_head, head, output);
}

// Skips the blocks of tokens that the mask hides from all the heads.
size_t HeadGroup::FirstVisible(size_t token, size_t end) const {
  static constexpr auto kHidden = [] {
    std::array<float, kBlockRows> hidden;
    hidden.fill(-INFINITY);
    return hidden;
  }();
  if (step_.mask.data == nullptr) return token;
  for (; token < end; token += kBlockRows) {
    for (size_t head = 0; head < (step_.mask.stride == 0 ? 1 : count_); ++head) {
      const uint8_t* mask = step_.mask[first_ + head] + token * sizeof(float);
      if (std::memcmp(mask, kHidden.data(), std::min(kBlockRows, end - token) * sizeof(float)) != 0)
        return token;
    }
  }
  return end;
}

// While it works on the keys it fetches their values, and while on the values the next keys.
void HeadGroup::AddTile(const Codes& keys, const Codes& values, size_t token, size_t tokens) {
  const Lookahead these_values = RowsAhead(values.data, token, kTileRows, values.rows, values.size);
  Tile tile = key_reader_.Read(keys.data.From(token), tokens, these_values);
  scorer_.Sum(tile, 0, count_);
  key_reader_.ReadTerms(keys.data.From(token), tokens, tile);

  const kernels::RowTerms scales = value_reader_.Read(values.data.From(token), tokens);
  for (size_t head = 0; head < count_; ++head) {
    uint64_t unused[kTileBlocks];
    scorer_.Finish(tile, head, {INFINITY}, scorer_.SumsOf(head), unused);
    Weigh(head, scorer_.SumsOf(head), token, tokens, scales);
  }

  const Lookahead next_keys = RowsAhead(keys.data, token + tokens, kTileRows, keys.rows, keys.size);
  for (size_t i = 0; i < value_parts_.size(); ++i) {
    kernels_.AddValues(*value_parts_[i].codebook,
                       values.data.From(token, value_parts_[i].first_byte), tokens, length_,
                       WeightsOf(i), count_, SumOf(i, 0), i == 0 ? next_keys : Lookahead());
  }
}

void HeadGroup::Weigh(size_t head, float* logits, size_t token, size_t tokens,
                      const kernels::RowTerms& values) {
  const uint8_t* mask =
      step_.mask.data != nullptr ? step_.mask[first_ + head] + token * sizeof(float) : nullptr;
  const float largest = kernels_.MaskLogits(logits, mask, tokens);
  if (std::isnan(largest)) FailOnHead(first_ + head);
  if (largest > largest_[head]) {
    const float exponent = largest_[head] - largest;
    const float fade = exponent < kernels::kLowestExponent ? 0 : std::exp(exponent);
    for (size_t i = 0; i < value_parts_.size(); ++i) {
      kernels_.Affine(SumOf(i, head), length_, fade, nullptr, SumOf(i, head));
    }
    totals_[head] *= fade;
    largest_[head] = largest;
  }
  // Until a token is visible every logit is -∞, and any finite reference gives them no weight.
  const float reference = largest_[head] == -INFINITY ? 0 : largest_[head];
  float total = 0;
  for (size_t i = 0; i < value_parts_.size(); ++i) {
    total =
        kernels_.SoftmaxWeights(logits, tokens, reference, values.scales[i], WeightsOf(i)[head]);
  }
  totals_[head] += total;
}

void HeadGroup::Finish(size_t kv_head, size_t head, const AttentionOutput& output) {
  const size_t row = first_ + head;
  const size_t dim = step_.value_quantizer.Dim();
  double lse = -INFINITY;
  if (totals_[head] == 0) {
    std::memset(output.out[row], 0, dim * sizeof(float));
  } else {
    UnrotateParts(kernels_, step_.value_quantizer, SumOf(0, head), capacity_ * length_,
                  1 / totals_[head], output.out[row]);
    lse = largest_[head] + std::log(double{totals_[head]});
    if (step_.key_centers != nullptr) {
      const Rows centers = kernels::RowsOf(static_cast<const uint8_t*>(step_.key_centers),
                                           step_.queries.dim * sizeof(float));
      step_.queries.Widen(kernels_, row, query_);
      lse += step_.scale * Dot(query_, centers[kv_head], step_.queries.dim);
    }
    if (!std::isfinite(lse) || !std::isfinite(LoadAt<float>(output.out[row]))) FailOnHead(row);
  }
  if (output.lse != nullptr) StoreAt(output.lse, row, static_cast<float>(lse));
}

}  // namespace ftq::core
