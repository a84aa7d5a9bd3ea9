#pragma once

#include "core/attention/tokens.h"
#include "core/base/scratch.h"

namespace ftq::core {

// A cache's tokens in 16 bits: the sinks, and then the others from the oldest on.
class Window {
 public:
  Window(size_t sinks, size_t size, size_t token_bytes);
  Window(const Window& other);
  Window& operator=(const Window&) = delete;
  ~Window() = default;

  [[nodiscard]] size_t Bytes() const;
  [[nodiscard]] ExactTokens Tokens() const { return Sorted(tokens_); }

  // Those it has and the new ones, less any that they replace. It changes nothing.
  ExactTokens With(std::span<const ExactToken> added, bool may_replace, Arena& arena) const;
  // Becomes those that are not passing.
  void Keep(const ExactTokens& exact) noexcept;

  void Truncate(size_t tokens) noexcept {
    std::erase_if(tokens_, [&](const ExactToken& token) { return token.cell >= tokens; });
  }

 private:
  [[nodiscard]] ExactTokens Sorted(std::span<const ExactToken> tokens) const;
  // SIZE_MAX for rows that lie elsewhere.
  [[nodiscard]] size_t SlotOf(const ExactToken& token) const;

  size_t sinks_;
  size_t size_;
  size_t token_bytes_;
  std::vector<ExactToken> tokens_;
  std::vector<uint8_t> taken_;  // for each slot, during Keep
  std::unique_ptr<uint8_t[]> slots_;
};

}  // namespace ftq::core
