#include "kv/attention/query_group.h"

#include <array>
#include <cmath>

#include "core/base/error.h"
#include "core/base/exact_sums.h"
#include "core/base/prefetch.h"
#include "core/codec/decoder.h"

namespace ftq::kv {
namespace {

[[noreturn]] void FailOnHead(size_t head) {
  Fail(FTQ_ERROR_VALUE, "attention for query head ", head,
       " is not finite: the mask, key_centers, keys or values hold a NaN or +infinity, or a logit "
       "overflows");
}

template <class T>
constexpr auto BlockOf(T value) {
  std::array<T, kBlockRows> block;
  block.fill(value);
  return block;
}

}  // namespace

// A decode step stays within the scratch memory on the stack, of which codes of two parts take
// twice as much. A prompt's groups are larger, and share more of the unpacking.
size_t QueryGroup::Capacity(const CodedTokens& coded, const AttentionRequest& request) {
  if (request.Positions() > 1) return kMost;
  const Quantizer& keys = coded.key_quantizer;
  const Quantizer& values = coded.value_quantizer;
  const size_t bytes =
      4 * (keys.RotatedDim() + values.RotatedDim() + (coded.has_centers ? 2 : 1) * kTileRows) +
      QueryBatch::BytesPerQuery(keys.RotatedDim(), keys.Bits());
  return std::clamp<size_t>((Scratch::kBytes / 2 + 4096) / bytes, 2, 8) /
         std::max(keys.Parts().size(), values.Parts().size());
}

QueryGroup::QueryGroup(const KernelTable& kernels, const CodedTokens& coded,
                       const ExactTokens& exact, const AttentionRequest& request, size_t capacity,
                       Arena& arena)
    : kernels_(kernels),
      coded_(coded),
      exact_(exact),
      request_(request),
      value_parts_(coded.value_quantizer.Parts()),
      words_(coded.key_quantizer, coded.value_quantizer),
      capacity_(capacity),
      length_(coded.value_quantizer.RotatedDim()),
      rotator_(kernels, coded.key_quantizer, arena),
      queries_(coded.key_quantizer.RotatedDim(), coded.key_quantizer.Parts(), false, capacity,
               arena),
      scorer_(kernels, queries_, capacity, arena),
      key_reader_(kernels, coded.key_quantizer, arena, coded.scales),
      value_reader_(coded.value_quantizer, arena, coded.scales),
      weights_(arena.Take<float>((value_parts_.size() - 1) * capacity * kTileRows)),
      sums_(arena.Take<float>(value_parts_.size() * capacity * length_)),
      floats_(arena.TakeZeroed<float>(capacity * words_.key_length)),
      center_logits_{arena.Take<float>(coded.has_centers ? capacity * kTileRows : 0), kTileRows},
      mask_(arena.Take<float>(kTileRows)),
      result_(arena.Take<float>(words_.value_length)) {}

float QueryGroup::Slot::Raise(float logit) {
  if (std::isnan(logit)) FailOnHead(query.head);
  if (logit <= largest) return 1;
  const float exponent = std::exchange(largest, logit) - logit;
  const float fade = exponent < kernels::kLowestExponent ? 0 : std::exp(exponent);
  total *= fade;
  return fade;
}

void QueryGroup::Start(size_t kv_head, size_t first, size_t count) {
  kv_head_ = kv_head;
  count_ = count;
  const size_t shared = request_.queries.count / coded_.kv_heads;
  for (size_t slot = 0; slot < count; ++slot) {
    const Query query = {kv_head * shared + (first + slot) % shared, (first + slot) / shared};
    const auto [begin, end] = request_.VisibleRange(query.position, coded_.count);
    slots_[slot] = {query, begin, end, -INFINITY, 0};
    const auto [rows, row] = request_.RowOf(query);
    rotator_.ForEach(rows, row, 1, request_.scale,
                     [&](size_t /*i*/) { rotator_.PrepareScore(queries_, slot); });
    rows.Widen(kernels_, row, QueryOf(slot));
    kernels_.Affine(QueryOf(slot), rows.dim, static_cast<float>(request_.scale), nullptr,
                    QueryOf(slot));
    // Softmax ignores a constant, and floats would lose the rest to a large one. A cap needs it.
    if (request_.softcap > 0) queries_.terms[slot].bias += static_cast<float>(CenterLogit(slot));
  }
  std::fill_n(sums_, value_parts_.size() * capacity_ * length_, 0.0F);
}

double QueryGroup::CenterLogit(size_t slot) const {
  if (request_.key_centers == nullptr) return 0;
  const size_t dim = coded_.key_quantizer.Dim();
  const auto* centers = static_cast<const uint8_t*>(request_.key_centers);
  return Dot(QueryOf(slot), centers + kv_head_ * dim * sizeof(float), dim);
}

void QueryGroup::AddCodes(size_t begin, size_t end) {
  end = std::min(end, slots_[count_ - 1].end);
  for (size_t token = std::max(begin, slots_[0].begin); token < end;) {
    size_t stop = std::min(end, RoundUp(token + 1, kTileRows));
    const size_t next = stop;
    while (token < stop && MaskHides(token, std::min(stop, token + kBlockRows)))
      token += kBlockRows;
    while (token + kBlockRows < stop && MaskHides(stop - kBlockRows, stop)) stop -= kBlockRows;
    if (token < stop) AddTile(token, stop - token);
    token = next;
  }
}

// From all the queries; for up to a block of tokens.
bool QueryGroup::MaskHides(size_t token, size_t end) const {
  static constexpr auto kFloats = BlockOf<float>(-INFINITY);
  static constexpr auto kHalves = BlockOf<uint16_t>(0xFC00);
  if (request_.mask.data == nullptr) return false;
  const size_t size = request_.half_mask ? 2 : 4;
  const void* hidden = request_.half_mask ? static_cast<const void*>(&kHalves) : &kFloats;
  return std::all_of(slots_, slots_ + count_, [&](const Slot& own) {
    return std::memcmp(request_.mask[own.query] + token * size, hidden, (end - token) * size) == 0;
  });
}

// While it works on the keys it fetches their values, and while on the values the next keys.
void QueryGroup::AddTile(size_t token, size_t tokens) {
  const CodeRun run = coded_.From(kv_head_, token);
  if (!run.centers.base_of.empty()) ScoreCenters(run.centers);
  Tile tile =
      key_reader_.Read(run.keys, tokens, count_,
                       RowsAhead(run.values, 0, tokens, tokens, coded_.value_quantizer.CodeSize()));
  scorer_.Sum(tile, 0, count_);
  key_reader_.ReadTerms(run.keys, tokens, tile);
  for (size_t slot = 0; slot < count_; ++slot) {
    uint64_t unused[kTileBlocks];
    scorer_.Finish(tile, slot, {INFINITY}, scorer_.SumsOf(slot), unused);
  }
  if (!run.centers.base_of.empty()) {
    kernels_.AddByIndex(run.centers.of_token, tokens, center_logits_, count_,
                        {scorer_.SumsOf(0), kTileRows});
  }
  for (size_t slot = 0; request_.softcap > 0 && slot < count_; ++slot)
    kernels_.CapLogits(scorer_.SumsOf(slot), tokens, request_.softcap);
  HideExact(token, tokens);

  const kernels::RowTerms scales = value_reader_.Read(run.values, tokens);
  float weight = 0;
  for (size_t slot = 0; slot < count_; ++slot) weight += Weigh(slot, token, tokens, scales);
  if (weight == 0) return;

  const CodeRun next =
      token + tokens < coded_.count ? coded_.From(kv_head_, token + tokens) : CodeRun();
  PrefetchCenters(next.centers, next.tokens);
  Lookahead ahead =
      RowsAhead(next.keys, 0, kTileRows, next.tokens, coded_.key_quantizer.CodeSize());
  for (size_t i = 0; i < value_parts_.size(); ++i) {
    kernels_.AddValues(*value_parts_[i].codebook, run.values.From(0, value_parts_[i].first_byte),
                       tokens, length_, WeightsOf(i), count_, SumOf(i, 0),
                       std::exchange(ahead, {}));
  }
}

void QueryGroup::PrefetchCenters(const KeyCenters& centers, size_t tokens) const {
  if (centers.base_of.empty()) return;
  Prefetch(centers.base_of.data());
  PrefetchBytes(centers.of_token, tokens);
  PrefetchBytes(centers.bases[0], kernels::WordRowBytes(words_.key_length));
  for (size_t i = 0; i < centers.base_of.size(); ++i)
    PrefetchBytes(centers.codes[i], coded_.key_quantizer.CodeSize());
}

// Centres are scored as keys are, and then each gets the logit of its base.
void QueryGroup::ScoreCenters(const KeyCenters& centers) {
  const size_t count = centers.base_of.size();
  Tile tile = key_reader_.Read(centers.codes, count, count_, {});
  scorer_.Sum(tile, 0, count_);
  key_reader_.ReadTerms(centers.codes, count, tile);
  const uint8_t* bases[kMostBases];
  const size_t base_count = std::ranges::max(centers.base_of) + 1;
  for (size_t i = 0; i < base_count; ++i) bases[i] = centers.bases[i];
  for (size_t slot = 0; slot < count_; ++slot) {
    float of_bases[kMostBases];
    kernels_.WordDots(QueryOf(slot), bases, base_count, words_.key_length, of_bases);
    const float* sums = scorer_.SumsOf(slot);
    center_logits_[slot][kNoCenter] = 0;
    for (size_t i = 0; i < count; ++i) {
      center_logits_[slot][i] = queries_.terms[slot].Score(sums[i], tile.terms[0].scales[0][i], 0) +
                                of_bases[centers.base_of[i]];
    }
  }
}

// Hides the codes of the tokens that each query reads in 16 bits. Most tiles have none.
void QueryGroup::HideExact(size_t token, size_t tokens) const {
  const size_t n = request_.Positions();
  bool any = false;
  exact_.ForEach(slots_[0].query.position, slots_[count_ - 1].query.position, n,
                 [&](const ExactToken& exact) { any |= exact.cell - token < tokens; });
  for (size_t slot = 0; any && slot < count_; ++slot) {
    const size_t position = slots_[slot].query.position;
    exact_.ForEach(position, position, n, [&](const ExactToken& exact) {
      if (exact.cell - token < tokens) scorer_.SumsOf(slot)[exact.cell - token] = -INFINITY;
    });
  }
}

// Returns the tokens' total weight.
float QueryGroup::Weigh(size_t slot, size_t token, size_t tokens, const kernels::RowTerms& values) {
  Slot& own = slots_[slot];
  float* logits = scorer_.SumsOf(slot);
  const auto lane = [&](size_t at) {
    return logits + (std::clamp(at, token, token + tokens) - token);
  };
  std::fill(logits, lane(own.begin), -INFINITY);
  std::fill(lane(own.end), logits + tokens, -INFINITY);

  const void* mask = nullptr;
  if (request_.mask.data != nullptr && !request_.half_mask) {
    mask = request_.mask[own.query] + token * sizeof(float);
  } else if (request_.mask.data != nullptr) {
    // The heads of one position mostly share theirs.
    if (slot == 0 || request_.mask[own.query] != request_.mask[slots_[slot - 1].query])
      kernels_.WidenF16(request_.mask[own.query] + 2 * token, tokens, mask_);
    mask = mask_;
  }
  const float fade = own.Raise(kernels_.MaskLogits(logits, mask, tokens));
  float total = 0;
  for (size_t i = 0; i < value_parts_.size(); ++i) {
    if (fade != 1) kernels_.Affine(SumOf(i, slot), length_, fade, nullptr, SumOf(i, slot));
    total = kernels_.SoftmaxWeights(logits, tokens, own.Reference(), values.scales[i],
                                    WeightsOf(i)[slot]);
  }
  own.total += total;
  return total;
}

// From here on result_ is a sum of weight × value, in the original space.
void QueryGroup::AddAllExact(size_t slot) {
  Slot& own = slots_[slot];
  const size_t length = words_.value_length;
  kernels_.Affine(result_, length, own.total, nullptr, result_);

  const ExactToken* batch[kBlockRows];
  size_t count = 0;
  const size_t position = own.query.position;
  exact_.ForEach(position, position, request_.Positions(), [&](const ExactToken& exact) {
    if (exact.cell < own.begin || exact.cell >= own.end) return;
    batch[count++] = &exact;
    if (count == kBlockRows) AddExact(slot, {batch, std::exchange(count, 0)});
  });
  AddExact(slot, {batch, count});

  if (request_.sink_logits != nullptr) {
    const auto logit = LoadAt<float>(request_.sink_logits, own.query.head);
    kernels_.Affine(result_, length, own.Raise(logit), nullptr, result_);
    own.total += std::exp(logit - own.Reference());
  }
  if (own.total > 0) kernels_.Affine(result_, length, 1 / own.total, nullptr, result_);
}

void QueryGroup::AddExact(size_t slot, std::span<const ExactToken* const> tokens) {
  static constexpr auto kOnes = BlockOf(1.0F);
  Slot& own = slots_[slot];
  const size_t count = tokens.size();
  const uint8_t* keys[kBlockRows];
  const uint8_t* values[kBlockRows];
  uint16_t halves[kBlockRows];
  const uint8_t* mask = request_.mask.data != nullptr ? request_.mask[own.query] : nullptr;
  for (size_t i = 0; i < count; ++i) {
    keys[i] = tokens[i]->rows + words_.Key(kv_head_);
    values[i] = tokens[i]->rows + words_.Value(kv_head_);
    if (request_.half_mask) {
      halves[i] = LoadAt<uint16_t>(mask, tokens[i]->cell);
    } else if (mask != nullptr) {
      mask_[i] = LoadAt<float>(mask, tokens[i]->cell);
    }
  }
  if (request_.half_mask) kernels_.WidenF16(reinterpret_cast<const uint8_t*>(halves), count, mask_);

  float* logits = scorer_.SumsOf(slot);
  kernels_.WordDots(QueryOf(slot), keys, count, words_.key_length, logits);
  if (request_.softcap > 0) kernels_.CapLogits(logits, count, request_.softcap);
  const float fade =
      own.Raise(kernels_.MaskLogits(logits, mask != nullptr ? mask_ : nullptr, count));
  if (fade != 1) kernels_.Affine(result_, words_.value_length, fade, nullptr, result_);
  own.total += kernels_.SoftmaxWeights(logits, count, own.Reference(), kOnes.data(), logits);
  kernels_.AddWords(logits, values, count, words_.value_length, result_);
}

void QueryGroup::Finish(bool with_exact, const AttentionOutput& output) {
  with_exact = with_exact && (!exact_.all.empty() || request_.sink_logits != nullptr);
  for (size_t slot = 0; slot < count_; ++slot) {
    const Slot& own = slots_[slot];
    std::fill_n(result_, words_.value_length, 0.0F);
    if (own.total != 0) {
      UnrotateParts(kernels_, coded_.value_quantizer, SumOf(0, slot), capacity_ * length_,
                    1 / own.total, result_);
    }
    if (with_exact) AddAllExact(slot);
    const double center = request_.softcap > 0 || own.total == 0 ? 0 : CenterLogit(slot);
    if (!std::isfinite(own.total + center) || !std::isfinite(result_[0]))
      FailOnHead(own.query.head);
    std::memcpy(output.out[own.query], result_, coded_.value_quantizer.Dim() * sizeof(float));
    if (output.lse == nullptr) continue;
    StoreAt(output.lse, own.query.head * request_.Positions() + own.query.position,
            static_cast<float>(own.largest + std::log(double{own.total}) + center));
  }
}

}  // namespace ftq::kv
