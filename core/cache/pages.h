// A cache's codes. A page has, for each KV head:
//
//   | the keys' centre, in 16 bits | 256 codes of keys | 256 codes of values |
//
// Rotary positions turn the keys' mean as a sequence goes on, so each page has its own centre.
#pragma once

#include "core/attention/tokens.h"
#include "core/base/large_array.h"

namespace ftq::core {

class Pages {
 public:
  static constexpr size_t kTokens = kernels::kMaxTokens;

  explicit Pages(const ftq_kv_cache_options& options);

  [[nodiscard]] const WordLayout& Words() const { return words_; }
  [[nodiscard]] size_t PageBytes() const { return heads_ * head_bytes_; }
  [[nodiscard]] size_t Bytes() const;
  [[nodiscard]] std::span<const LargeArray<uint8_t>> All() const { return pages_; }
  [[nodiscard]] std::span<LargeArray<uint8_t>> All() { return pages_; }
  // Whether every centre and scale is one that Code could have written.
  [[nodiscard]] bool AreSound() const;

  // Both leave room for `tokens`, and zeros after them.
  void Grow(size_t tokens);
  void Shrink(size_t tokens) noexcept;

  // Codes the passing tokens. Cells below `held` that are not among `exact` have codes to keep.
  void Code(const Context& context, const ExactTokens& exact, size_t held);

  // Each needs room for a rotated row, and leaves zeros after the vector.
  void DecodeKey(const KernelTable& kernels, size_t head, size_t cell, float* out) const;
  void DecodeValue(const KernelTable& kernels, size_t head, size_t cell, float* out) const;

  class Tokens final : public CodedTokens {
   public:
    Tokens(const Pages& pages, size_t tokens)
        : CodedTokens(pages.keys_, pages.values_, pages.heads_, tokens), pages_(pages) {}

    [[nodiscard]] CodeRun From(size_t kv_head, size_t token) const override {
      return pages_.RunFrom(kv_head, token);
    }

   private:
    const Pages& pages_;
  };

 private:
  class Coder;

  [[nodiscard]] CodeRun RunFrom(size_t head, size_t cell) const;

  Quantizer keys_;
  Quantizer values_;
  WordLayout words_;
  size_t heads_;
  size_t head_bytes_;
  std::vector<LargeArray<uint8_t>> pages_;
};

}  // namespace ftq::core
