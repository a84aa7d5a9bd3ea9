#include "kv/cache/pages.h"

#include "dispatch/parallel.h"
#include "kv/cache/centerer.h"
#include "kv/cache/word_rows.h"

namespace ftq::kv {
namespace {

// It is not inlined, so that its scratch memory has left the stack before the tokens are coded.
[[gnu::noinline]] void AssignCenters(const KernelTable& kernels, Pages& pages,
                                     const ExactTokens& exact) {
  Scratch scratch;
  Centerer centerer(kernels, pages, scratch);
  for (size_t i = 0; i < exact.leaving; ++i) centerer.Assign(exact.all.subspan(exact.sinks + i));
}

}  // namespace

Pages::Pages(const ftq_kv_cache_options& options, ScaleFormat scales) : layout_(options, scales) {
  run_.means.resize(layout_.heads * layout_.BaseBytes());
}

size_t Pages::Bytes() const {
  size_t bytes = pages_.capacity() * sizeof(Page) + run_.means.size();
  for (const Page& page : pages_) bytes += page.Bytes();
  return bytes;
}

void Pages::Grow(size_t tokens) {
  while (first_ + pages_.size() * kPageTokens < tokens) pages_.emplace_back(layout_);
}

void Pages::Shrink(size_t tokens) noexcept {
  if (tokens == 0) {
    first_ = run_.number = run_.left = 0;
    std::ranges::fill(run_.means, 0);
  }
  while (first_ + pages_.size() * kPageTokens >= tokens + kPageTokens) pages_.pop_back();
  if (tokens % kPageTokens != 0) PageOf(tokens).Truncate(layout_, tokens % kPageTokens);
}

void Pages::DropBefore(size_t cell) noexcept {
  const size_t count = (std::max(cell, first_) - first_) / kPageTokens;
  pages_.erase(pages_.begin(), pages_.begin() + static_cast<ptrdiff_t>(count));
  first_ += count * kPageTokens;
}

void Pages::Code(const Context& context, const ExactTokens& exact) {
  if (exact.leaving == 0) return;
  const KernelTable& kernels = context.kernels;
  const WordLayout& words = layout_.words;
  const dispatch::Uninterrupted uninterrupted;
  AssignCenters(kernels, *this, exact);
  const bool is_much = exact.leaving * layout_.heads * words.key_length >= 1 << 15;
  dispatch::Parallel(layout_.heads, context.ThreadsIf(is_much), [&](dispatch::Tasks& tasks) {
    Scratch scratch;
    RowCoder keys(kernels, layout_.keys, layout_.scales, scratch);
    RowCoder values(kernels, layout_.values, layout_.scales, scratch);
    auto* row = scratch.Take<float>(std::max(words.key_length, words.value_length));
    auto* center = scratch.Take<float>(layout_.keys.RotatedDim());
    while (const auto head = tasks.Next()) {
      const uint8_t* decoded = nullptr;
      for (const auto [cell, rows] : exact.all.subspan(exact.sinks, exact.leaving)) {
        const CodeRun from = From(*head, cell);
        const uint8_t* wanted = from.centers.codes[from.centers.of_token[0]];
        if (std::exchange(decoded, wanted) != wanted)
          DecodeCenter(kernels, layout_, from, false, center);
        kernels.Affine(center, words.key_length, -1, nullptr, row);
        AddRow(kernels, 1, rows + words.Key(*head), words.key_length, row);
        keys.Encode(row, from.keys.data);
        std::fill_n(row, words.value_length, 0.0F);
        AddRow(kernels, 1, rows + words.Value(*head), words.value_length, row);
        values.Encode(row, from.values.data);
      }
    }
  });
}

void Pages::DecodeKey(const KernelTable& kernels, size_t head, size_t cell, float* out) const {
  DecodeCenter(kernels, layout_, From(head, cell), true, out);
}

void Pages::DecodeValue(const KernelTable& kernels, size_t head, size_t cell, float* out) const {
  DecodeSum(kernels, layout_.values, layout_.scales, {From(head, cell).values.data}, out);
}

}  // namespace ftq::kv
