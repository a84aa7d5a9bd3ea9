#include "kv/cache/kv_cache.h"

#include "core/base/error.h"
#include "dispatch/parallel.h"
#include "kv/cache/word_rows.h"

namespace ftq::kv {
namespace {

// A long prompt is held in 16 bits only so many tokens at a time.
constexpr size_t kMostStaged = 1024;
// A sliding window keeps so many tokens more, so that a rejected draft can be truncated.
constexpr size_t kSlidingSlack = 32;

ftq_kv_cache_options Checked(ftq_kv_cache_options options) {
  const auto within = [](const char* name, int64_t value, int64_t low, int64_t high) {
    Require(value >= low && value <= high, name, " must be from ", low, " to ", high, ", not ",
            value);
  };
  if (options.value_dim == 0) options.value_dim = options.dim;
  within("kv_heads", options.kv_heads, 1, FTQ_MAX_KV_HEADS);
  within("dim", options.dim, 1, FTQ_MAX_KV_DIM);
  within("value_dim", options.value_dim, 1, FTQ_MAX_KV_DIM);
  within("key_bits", options.key_bits, 1, 8);
  within("value_bits", options.value_bits, 1, 8);
  within("sinks", options.sinks, 0, FTQ_MAX_KV_WINDOW);
  within("window", options.window, 0, FTQ_MAX_KV_WINDOW);
  within("sliding_window", options.sliding_window, 0, INT64_MAX);
  const size_t padded =
      RoundUp(options.dim, kernels::kGranule) + RoundUp(options.value_dim, kernels::kGranule);
  within("(sinks + window) × kv_heads × (dim + value_dim), with each rounded up to 32,",
         (options.sinks + options.window) * options.kv_heads * static_cast<int64_t>(padded), 0,
         int64_t{1} << 28);
  return options;
}

// Leaves the row in `out`, padded to whole granules.
void WidenChecked(const KernelTable& kernels, const Vectors& x, size_t row, float* out) {
  x.Widen(kernels, row, out);
  std::fill(out + x.dim, out + RoundUp(x.dim, kernels::kGranule), 0.0F);
  if (!(LargestSize(out, x.dim) < kLargestKept))
    x.Reject(kernels, row, "its values must be below 2^90 in size");
}

[[gnu::noinline]] void CheckAll(const KernelTable& kernels, const Heads<Vectors>& x) {
  float row[FTQ_MAX_KV_DIM];
  for (size_t token = 0; token < x.first.rows; ++token) {
    if (token % 1024 == 1023) dispatch::CheckInterrupt();
    for (size_t head = 0; head < x.count; ++head) WidenChecked(kernels, x[head], token, row);
  }
}

// NaN and +∞ are the bit patterns that follow the largest number, once -∞ is set aside.
template <class Bits>
bool IsSoundMask(const uint8_t* mask, size_t tokens, Bits infinity) {
  constexpr Bits kSign = Bits{1} << (8 * sizeof(Bits) - 1);
  Bits unsound = 0;
  for (size_t i = 0; i < tokens; ++i) {
    const Bits bits = LoadAt<Bits>(mask, i);
    unsound |= static_cast<Bits>((bits & infinity) == infinity && bits != (kSign | infinity));
  }
  return unsound == 0;
}

void CheckMask(const AttentionRequest& request, size_t tokens) {
  const ByQuery<const uint8_t>& mask = request.mask;
  for (size_t head = 0; head < (mask.head_stride == 0 ? 1 : request.queries.count); ++head) {
    for (size_t i = 0; i < (mask.position_stride == 0 ? 1 : request.Positions()); ++i) {
      if (request.half_mask ? IsSoundMask<uint16_t>(mask[{head, i}], tokens, 0x7C00)
                            : IsSoundMask<uint32_t>(mask[{head, i}], tokens, 0x7F800000))
        continue;
      Fail(FTQ_ERROR_VALUE, "mask: head ", head, ", query ", i, " holds a NaN or +infinity");
    }
  }
}

}  // namespace

KvCache::KvCache(const ftq_kv_cache_options& options, ScaleFormat scales)
    : options_(Checked(options)),
      pages_(options_, scales),
      window_(options_.sinks, options_.window, TokenBytes()),
      work_(TokenBytes() + (options_.sinks + options_.window) * sizeof(ExactToken) +
            8 * kernels::kCacheLine) {}

size_t KvCache::SizeWith(const NewTokens& added) const {
  Require(added.cells.data == nullptr || options_.sliding_window == 0,
          "cells have no order, so a cache with a sliding_window does not take them");
  size_t size = size_ + (added.cells.data == nullptr ? added.Count() : 0);
  for (size_t i = 0; added.cells.data != nullptr && i < added.Count(); ++i) {
    Require(added.cells[i] >= 0 && added.cells[i] < FTQ_MAX_KV_TOKENS, "cells: ", added.cells[i],
            " is not from 0 to ", FTQ_MAX_KV_TOKENS - 1);
    size = std::max<size_t>(size, added.cells[i] + 1);
  }
  Require(size <= FTQ_MAX_KV_TOKENS, "a cache holds up to ", FTQ_MAX_KV_TOKENS, " tokens, not ",
          size);
  return size;
}

// It is not inlined, so that its row has left the stack by the time attention runs.
[[gnu::noinline]] std::span<const ExactToken> KvCache::Stage(const KernelTable& kernels,
                                                             const NewTokens& added, size_t first,
                                                             size_t count, Arena& arena) const {
  const WordLayout& words = pages_.Layout().words;
  auto* tokens = arena.Take<ExactToken>(count);
  auto* rows = arena.Take<uint8_t>(count * TokenBytes());
  float row[FTQ_MAX_KV_DIM];
  for (size_t i = 0; i < count; ++i, rows += TokenBytes()) {
    tokens[i] = {
        added.cells.data != nullptr ? static_cast<size_t>(added.cells[first + i]) : size_ + i,
        rows};
    for (size_t head = 0; head < added.keys.count; ++head) {
      WidenChecked(kernels, added.keys[head], first + i, row);
      StoreWords(kernels, row, words.key_length, rows + words.Key(head));
      WidenChecked(kernels, added.values[head], first + i, row);
      StoreWords(kernels, row, words.value_length, rows + words.Value(head));
    }
  }
  return {tokens, count};
}

// Calls meanwhile(exact tokens) when the codes are ready and the window is unchanged.
template <class Meanwhile>
void KvCache::Put(const Context& context, const NewTokens& added, Stretch stretch,
                  std::span<uint8_t> work, const Meanwhile& meanwhile) {
  Arena arena(work.data(), work.size());
  const bool placed = added.cells.data != nullptr;
  const ExactTokens exact = window_.With(
      Stage(context.kernels, added, stretch.first, stretch.count, arena), placed, arena);
  try {
    pages_.Grow(stretch.final_size);
    pages_.Code(context, exact);
    meanwhile(exact);
  } catch (...) {
    pages_.Shrink(size_);
    pages_.LimitRun(0);
    throw;
  }
  window_.Keep(exact);
  size_ = placed ? stretch.final_size : size_ + stretch.count;
  if (stretch.count > 0) newest_end_ = placed ? added.cells[stretch.count - 1] + 1 : size_;
}

// Adds all the tokens or none, `step` at a time. It calls attend(part, exact tokens) for each part.
template <class AttendTo>
void KvCache::PutInParts(const Context& context, const NewTokens& added, size_t step,
                         const AttendTo& attend) {
  const size_t size = SizeWith(added);
  const size_t size_before = size_;
  const size_t newest_end_before = newest_end_;
  LargeArray<uint8_t> work;
  std::optional<Window> window_before;  // one part alone leaves the window as it was if it fails
  if (added.Count() > step) {
    CheckAll(context.kernels, added.keys);
    CheckAll(context.kernels, added.values);
    work.resize(work_.size() + step * (TokenBytes() + 3 * sizeof(ExactToken)));
    window_before.emplace(window_);
  }
  try {
    for (size_t first = 0; first < added.Count(); first += step) {
      const size_t count = std::min(step, added.Count() - first);
      const Stretch part = {first, count, first + count < added.Count() ? size_ + count : size};
      Put(context, added, part, work.empty() ? work_ : work,
          [&](const ExactTokens& exact) { attend(part, exact); });
    }
  } catch (...) {
    if (window_before) window_ = std::move(*window_before);
    pages_.Shrink(size_ = size_before);
    if (window_before) pages_.LimitRun(0);
    newest_end_ = newest_end_before;
    throw;
  }
  Slide();
}

void KvCache::Append(const Context& context, const NewTokens& added) {
  PutInParts(context, added, added.cells.data != nullptr ? added.Count() : kMostStaged,
             [](Stretch /*part*/, const ExactTokens& /*exact*/) {});
}

void KvCache::Extend(const Context& context, const NewTokens& added,
                     const AttentionRequest& request, ByQuery<uint8_t> out) {
  CheckAll(context.kernels, request.queries);
  if (request.mask.data != nullptr && added.Count() > 0) CheckMask(request, SizeWith(added));
  // Only causal queries can do without the tokens of later parts.
  PutInParts(context, added, request.causal ? kMostStaged : added.Count(),
             [&](Stretch part, const ExactTokens& exact) {
               kv::Attend(context, Pages::Tokens(pages_, part.final_size), exact,
                          request.Part(part.first, part.count),
                          {{out[{0, part.first}], out.head_stride, out.position_stride}});
             });
}

void KvCache::Slide() noexcept {
  const auto kept = static_cast<uint64_t>(options_.sliding_window) + kSlidingSlack;
  // A token in the window needs its page when it leaves.
  const uint64_t needed = std::max<uint64_t>(kept, options_.window);
  if (options_.sliding_window > 0 && size_ > needed) pages_.DropBefore(size_ - needed);
}

void KvCache::Attend(const Context& context, const AttentionRequest& request,
                     ByQuery<uint8_t> out) const {
  Require(request.Positions() == 0 || request.VisibleRange(0, size_).first >= First(),
          "queries: the first would see tokens that the sliding window has dropped; use extend");
  kv::Attend(context, Pages::Tokens(pages_, size_), window_.Tokens(), request, {out});
}

void KvCache::Truncate(size_t tokens) {
  const size_t least = First() == 0 ? 0 : First() + options_.sliding_window;
  Require(tokens == 0 || tokens >= least, "tokens must be 0 or at least ", least,
          ", since the sliding window has dropped the first ", First());
  window_.Truncate(tokens);
  pages_.Shrink(tokens);
  if (tokens < size_) pages_.LimitRun(window_.Tokens().all.size() - window_.Tokens().sinks);
  size_ = tokens;
}

void KvCache::MarkSink(size_t cell) {
  WarnIf(!window_.Mark(cell),
         "the cache has as many sinks as it can take, so this mark is ignored; "
         "write over or truncate the sequences that have ended");
}

void KvCache::Read(const KernelTable& kernels, size_t first, size_t count, void* keys,
                   void* values) const {
  const WordLayout& words = pages_.Layout().words;
  float row[FTQ_MAX_KV_DIM];
  for (const bool key : {true, false}) {
    const size_t bytes = (key ? options_.dim : options_.value_dim) * sizeof(float);
    const size_t length = key ? words.key_length : words.value_length;
    const MutableRows out = {static_cast<uint8_t*>(key ? keys : values), bytes};
    for (size_t head = 0; out.data != nullptr && std::cmp_less(head, options_.kv_heads); ++head) {
      for (size_t i = 0; i < count; ++i) {
        (pages_.*(key ? &Pages::DecodeKey : &Pages::DecodeValue))(kernels, head, first + i, row);
        std::memcpy(out[head * count + i], row, bytes);
      }
      for (const auto [cell, rows] : window_.Tokens().all) {
        if (cell - first >= count) continue;
        std::fill_n(row, length, 0.0F);
        AddRow(kernels, 1, rows + (key ? words.Key(head) : words.Value(head)), length, row);
        std::memcpy(out[head * count + cell - first], row, bytes);
      }
    }
  }
}

}  // namespace ftq::kv
