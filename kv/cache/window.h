// A cache's tokens in 16 bits: the sinks, and then the others from the oldest on.
#pragma once

#include "core/base/scratch.h"
#include "kv/attention/tokens.h"

namespace ftq::kv {

class Window {
 public:
  // The cells below `first_sinks` are always sinks. There is room for `more_sinks` beside them.
  Window(size_t first_sinks, size_t size, size_t token_bytes, size_t more_sinks = 0);
  Window(const Window& other) : Window(other, other.more_sinks_) {}
  Window(Window&&) = default;
  Window& operator=(Window&&) = default;
  ~Window() = default;

  [[nodiscard]] size_t Bytes() const;
  [[nodiscard]] ExactTokens Tokens() const { return Divided(tokens_, sinks_); }

  // Returns its tokens and the new ones, less any that those replace. It changes nothing.
  ExactTokens With(std::span<const ExactToken> added, bool may_replace, Arena& arena) const;
  // Becomes those of the tokens that are not leaving.
  void Keep(const ExactTokens& exact) noexcept;
  void Truncate(size_t tokens) noexcept;
  // Makes a sink of the next token that is written to this cell. Returns false if there are too
  // many.
  bool Mark(size_t cell);

 private:
  Window(const Window& other, size_t more_sinks);

  [[nodiscard]] ExactTokens Divided(std::span<const ExactToken> tokens, size_t sinks) const;
  // Returns SIZE_MAX for a token whose rows lie elsewhere.
  [[nodiscard]] size_t SlotOf(const ExactToken& token) const;

  size_t first_sinks_;
  size_t more_sinks_;
  size_t size_;
  size_t token_bytes_;
  std::vector<ExactToken> tokens_;
  size_t sinks_ = 0;            // among those tokens
  std::vector<size_t> marked_;  // cells that have not been written since
  std::vector<uint8_t> taken_;  // for each slot, during Keep
  std::unique_ptr<uint8_t[]> slots_;
};

}  // namespace ftq::kv
