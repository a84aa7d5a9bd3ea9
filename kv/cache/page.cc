#include "kv/cache/page.h"

#include <bitset>

#include "kv/cache/word_rows.h"

namespace ftq::kv {
namespace {

// With the uniform codec, keys and values may differ in width. The narrower take the nearest one.
Quantizer QuantizerOf(int64_t dim, int32_t bits, const ftq_kv_cache_options& options) {
  const bool yields =
      options.codec == FTQ_CODEC_UNIFORM && bits < std::max(options.key_bits, options.value_bits);
  return Quantizer({sizeof(ftq_quantizer_options), dim, bits, FTQ_ROTATION_COMPACT,
                    FTQ_ESTIMATOR_SCALED, FTQ_METRIC_IP, nullptr, options.seed,
                    yields ? FTQ_CODEC_NEAREST : options.codec, 0});
}

std::bitset<kNoCenter + 1> UsedCenters(const Page& page) {
  std::bitset<kNoCenter + 1> used;
  for (const uint8_t center : page.center_of) used.set(center);
  return used;
}

}  // namespace

PageLayout::PageLayout(const ftq_kv_cache_options& options, ScaleFormat format)
    : keys(QuantizerOf(options.dim, options.key_bits, options)),
      values(QuantizerOf(options.value_dim, options.value_bits, options)),
      scales(format),
      words(keys, values),
      heads(options.kv_heads),
      key_bytes(keys.PackedBytes() + BytesOfScale(format)),
      value_bytes(values.PackedBytes() + BytesOfScale(format)) {}

Page::Page(const PageLayout& layout) : codes(layout.CodeBytes() + kReadPastCodes) {
  constexpr size_t kUsualCenters = kPageTokens / kRunTokens + 1;  // runs need not start with a page
  center_of.fill(kNoCenter);
  base_of.reserve(kUsualCenters);
  centers.reserve(kUsualCenters * layout.heads * layout.key_bytes + kReadPastCodes);
  centers.resize(kReadPastCodes);
  bases.reserve(layout.heads * layout.BaseBytes());
}

size_t Page::Bytes() const {
  return base_of.capacity() + centers.capacity() + bases.capacity() + codes.size();
}

CodeRun Page::From(const PageLayout& layout, size_t head, size_t cell) const {
  const Rows keys = {&codes[head * layout.CodeBytes() / layout.heads], layout.key_bytes};
  const Rows values = {keys[kPageTokens], layout.value_bytes};
  CodeRun from = {keys.From(cell), values.From(cell), kPageTokens - cell};
  if (base_of.empty()) return from;
  from.centers = {&center_of[cell],
                  base_of,
                  {&centers[head * layout.key_bytes], layout.heads * layout.key_bytes},
                  {&bases[head * layout.BaseBytes()], layout.heads * layout.BaseBytes()}};
  return from;
}

bool Page::IsSound(const PageLayout& layout) const {
  const auto are_sound = [&](const Quantizer& quantizer, Rows rows, size_t count) {
    for (size_t i = 0; i < count; ++i) {
      const float scale = LoadScale(layout.scales, rows[i] + quantizer.PackedBytes());
      if (!(scale >= 0) || scale > 16 * kLargestKept) return false;
    }
    return true;
  };
  const size_t count = base_of.size();
  const auto is_center = [&](uint8_t center) { return center == kNoCenter || center < count; };
  const auto is_base = [&](size_t base) {
    return base * layout.heads * layout.BaseBytes() < bases.size();
  };
  bool sound = std::ranges::all_of(center_of, is_center) && is_center(run_center) &&
               std::ranges::all_of(base_of, is_base) &&
               are_sound(layout.keys, {centers.data(), layout.key_bytes}, count * layout.heads);
  for (size_t at = 0; sound && at < bases.size(); at += layout.BaseBytes())
    sound = IsWordRow(&bases[at], layout.words.key_length);
  for (size_t head = 0; sound && head < layout.heads; ++head) {
    const CodeRun all = From(layout, head, 0);
    sound = are_sound(layout.keys, all.keys, kPageTokens) &&
            are_sound(layout.values, all.values, kPageTokens);
  }
  return sound;
}

void Page::Truncate(const PageLayout& layout, size_t cell) noexcept {
  for (size_t head = 0; head < layout.heads; ++head) {
    const CodeRun rest = From(layout, head, cell);
    for (const Rows rows : {rest.keys, rest.values})
      std::fill_n(&codes[rows.data - codes.data()], rest.tokens * rows.stride, 0);
  }
  std::fill(center_of.begin() + cell, center_of.end(), kNoCenter);
  if (!UsedCenters(*this)[run_center]) run_center = kNoCenter;
}

std::optional<uint8_t> Page::TakeCenter(const PageLayout& layout) {
  const auto used = UsedCenters(*this);
  size_t center = 0;
  while (center < kNoCenter && used[center]) ++center;
  if (center == kNoCenter) return std::nullopt;
  if (center == base_of.size()) {
    base_of.reserve(center + 1);
    centers.reserve(centers.size() + layout.heads * layout.key_bytes);
    centers.resize(centers.size() + layout.heads * layout.key_bytes);
    base_of.push_back(0);
  }
  return center;
}

unsigned Page::UsedBases() const {
  unsigned used = 0;
  for (const uint8_t center : center_of) used |= center != kNoCenter ? 1U << base_of[center] : 0;
  return used;
}

std::optional<uint8_t> Page::TakeBase(const PageLayout& layout) {
  const size_t base = std::countr_one(UsedBases());
  if (base == kMostBases) return std::nullopt;
  bases.resize(std::max(bases.size(), (base + 1) * layout.heads * layout.BaseBytes()));
  return base;
}

}  // namespace ftq::kv
