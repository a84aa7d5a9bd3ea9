#include "kv/cache/centerer.h"

#include "core/base/exact_sums.h"
#include "kv/cache/word_rows.h"

namespace ftq::kv {

Centerer::Centerer(const KernelTable& kernels, Pages& pages, Arena& arena)
    : kernels_(kernels),
      pages_(pages),
      layout_(pages.layout_),
      run_(pages.run_),
      coder_(kernels, layout_.keys, layout_.scales, arena),
      row_(arena.Take<float>(layout_.words.key_length)) {}

void Centerer::Assign(std::span<const ExactToken> upcoming) {
  if (run_.left == 0) StartRun(upcoming);
  --run_.left;
  const size_t cell = upcoming[0].cell;
  Page& page = pages_.PageOf(cell);
  page.center_of[cell % kPageTokens] = kNoCenter;
  if (page.run != run_.number || page.run_center == kNoCenter) StoreCenter(page, upcoming[0]);
  page.center_of[cell % kPageTokens] = page.run_center;
}

// With a window shorter than a run, some of the run's keys are not known yet. The last run's mean
// then stands in for them, and if there was none, the run is cut short.
void Centerer::StartRun(std::span<const ExactToken> upcoming) {
  const std::span known = upcoming.first(std::min(kRunTokens, upcoming.size()));
  const std::span own = known.first(FindJump(known));
  const float weight_of_last =
      run_.number > 0 ? static_cast<float>(kRunTokens - known.size()) / 4 : 0;
  for (size_t head = 0; head < layout_.heads; ++head) FindMean(head, own, weight_of_last);
  run_.left = run_.number > 0 ? kRunTokens : std::min(kRunTokens, 4 * known.size());
  if (own.size() < known.size()) run_.left = own.size();
  ++run_.number;
}

// A jump is one step from a key to the next that is far longer than all the others. It comes where
// padding ends or another sequence starts, which moves every head, so the first head tells.
size_t Centerer::FindJump(std::span<const ExactToken> tokens) {
  constexpr double kJumpOverOthers = 3;  // in squared length
  if (tokens.size() < kRunTokens / 2) return tokens.size();
  double longest = 0;
  double second = 0;
  size_t after_longest = 0;
  for (size_t i = 1; i < tokens.size(); ++i) {
    const double step = Subtract(tokens[i].rows, tokens[i - 1].rows);
    second = std::max(second, std::min(longest, step));
    if (step > longest) std::tie(longest, after_longest) = std::pair(step, i);
  }
  return longest > kJumpOverOthers * second ? after_longest : tokens.size();
}

void Centerer::FindMean(size_t head, std::span<const ExactToken> tokens, float weight_of_last) {
  // One key that is far longer than the others would own the mean, and spoil all their codes.
  constexpr float kLongestOverMedian = 8;
  const size_t length = layout_.words.key_length;
  const auto step_of = [&](const ExactToken& token) {
    return kernels::StepOf(token.rows + layout_.words.Key(head), length);
  };
  float steps[kRunTokens];
  std::ranges::transform(tokens, steps, step_of);
  float* median = steps + tokens.size() / 2;
  std::nth_element(steps, median, steps + tokens.size());

  std::fill_n(row_, length, 0.0F);
  AddRow(kernels_, weight_of_last, MeanOf(head), length, row_);
  float weight = weight_of_last;
  for (const ExactToken& token : tokens) {
    if (step_of(token) > kLongestOverMedian * *median) continue;
    AddRow(kernels_, 1, token.rows + layout_.words.Key(head), length, row_);
    weight += 1;
  }
  kernels_.Affine(row_, length, 1 / weight, nullptr, row_);
  StoreWords(kernels_, row_, length, MeanOf(head));
}

double Centerer::Subtract(const uint8_t* a, const uint8_t* b) {
  const size_t length = layout_.words.key_length;
  std::fill_n(row_, length, 0.0F);
  AddRow(kernels_, 1, a, length, row_);
  AddRow(kernels_, -1, b, length, row_);
  return Dot(row_, row_, length);
}

uint8_t Centerer::ChooseBase(Page& page, const ExactToken& first) {
  // A centre's code errs in proportion to its distance from the base, and that error adds to what
  // the keys' codes must cover. A new base is worth its bytes once that is this share.
  constexpr double kMostAdded = 0.25;
  const size_t bytes = layout_.heads * layout_.BaseBytes();
  const unsigned used = page.UsedBases();
  uint8_t nearest = 0;
  double least = INFINITY;
  for (size_t base = 0; base < kMostBases; ++base) {
    if ((used >> base & 1) == 0) continue;
    double distance = 0;
    for (size_t head = 0; head < layout_.heads; ++head)
      distance += Subtract(MeanOf(head), &page.bases[base * bytes + head * layout_.BaseBytes()]);
    if (distance < least) std::tie(least, nearest) = std::pair(distance, base);
  }
  double spread = 0;
  for (size_t head = 0; head < layout_.heads; ++head)
    spread += Subtract(first.rows + layout_.words.Key(head), MeanOf(head));
  if (layout_.keys.Parts()[0].codebook->distortion * least <= kMostAdded * spread) return nearest;
  const std::optional<uint8_t> fresh = page.TakeBase(layout_);
  if (fresh) std::ranges::copy(run_.means, &page.bases[*fresh * bytes]);
  return fresh.value_or(nearest);
}

void Centerer::StoreCenter(Page& page, const ExactToken& first) {
  const uint8_t base = ChooseBase(page, first);
  const std::optional<uint8_t> center = page.TakeCenter(layout_);
  page.run = run_.number;
  page.run_center = center.value_or(0);  // if all the other cells have one each, it shares one
  if (!center) return;
  page.base_of[*center] = base;
  for (size_t head = 0; head < layout_.heads; ++head) {
    const KeyCenters centers = page.From(layout_, head, 0).centers;
    Subtract(MeanOf(head), centers.bases[base]);
    coder_.Encode(row_, centers.codes[*center]);
  }
}

}  // namespace ftq::kv
