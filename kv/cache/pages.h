// All the codes of a cache: its pages, and the run of tokens that is being coded.
#pragma once

#include "kv/cache/page.h"

namespace ftq::kv {

class Pages {
 public:
  Pages(const ftq_kv_cache_options& options, ScaleFormat scales);

  [[nodiscard]] const PageLayout& Layout() const { return layout_; }
  [[nodiscard]] size_t Bytes() const;
  // Returns the first cell that still has a page.
  [[nodiscard]] size_t First() const { return first_; }
  [[nodiscard]] CodeRun From(size_t head, size_t cell) const {
    return pages_[(cell - first_) / kPageTokens].From(layout_, head, cell % kPageTokens);
  }

  // Both leave room for `tokens`, and zeros after them.
  void Grow(size_t tokens);
  void Shrink(size_t tokens) noexcept;
  // Frees the pages that end at or before this cell.
  void DropBefore(size_t cell) noexcept;

  // Codes the tokens that are leaving the window.
  void Code(const Context& context, const ExactTokens& exact);
  // The current run takes at most so many more tokens, since the others that it was made for are
  // gone.
  void LimitRun(size_t tokens) noexcept { run_.left = std::min(run_.left, tokens); }

  // Each needs room for a rotated row, and leaves zeros after the vector.
  void DecodeKey(const KernelTable& kernels, size_t head, size_t cell, float* out) const;
  void DecodeValue(const KernelTable& kernels, size_t head, size_t cell, float* out) const;

  class Tokens final : public CodedTokens {
   public:
    Tokens(const Pages& pages, size_t tokens)
        : CodedTokens(pages.layout_.keys, pages.layout_.values, pages.layout_.heads, tokens),
          pages_(pages) {
      scales = pages.layout_.scales;
      has_centers = true;
    }

    [[nodiscard]] CodeRun From(size_t kv_head, size_t token) const override {
      return pages_.From(kv_head, token);
    }

   private:
    const Pages& pages_;
  };

 private:
  friend class CacheFile;
  friend class Centerer;

  struct Run {
    uint64_t number = 0;         // is 0 before the first
    size_t left = 0;             // tokens that it will still take
    std::vector<uint8_t> means;  // of its keys: a row of words for each head
  };

  Page& PageOf(size_t cell) { return pages_[(cell - first_) / kPageTokens]; }

  PageLayout layout_;
  std::vector<Page> pages_;
  size_t first_ = 0;
  Run run_;
};

}  // namespace ftq::kv
