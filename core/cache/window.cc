#include "core/cache/window.h"

#include "core/base/error.h"

namespace ftq::core {

Window::Window(size_t sinks, size_t size, size_t token_bytes)
    : sinks_(sinks),
      size_(size),
      token_bytes_(token_bytes),
      taken_(sinks + size),
      slots_(new uint8_t[taken_.size() * token_bytes]) {
  tokens_.reserve(taken_.size());
}

Window::Window(const Window& other) : Window(other.sinks_, other.size_, other.token_bytes_) {
  Keep(other.Tokens());
}

size_t Window::Bytes() const { return taken_.size() * (token_bytes_ + sizeof(ExactToken) + 1); }

ExactTokens Window::Sorted(std::span<const ExactToken> tokens) const {
  const size_t sinks =
      std::ranges::find_if(tokens, [&](const ExactToken& token) { return token.cell >= sinks_; }) -
      tokens.begin();
  return {tokens, sinks, std::max(tokens.size() - sinks, size_) - size_, size_};
}

size_t Window::SlotOf(const ExactToken& token) const {
  const uintptr_t offset =
      reinterpret_cast<uintptr_t>(token.rows) - reinterpret_cast<uintptr_t>(slots_.get());
  return offset < taken_.size() * token_bytes_ ? offset / token_bytes_ : SIZE_MAX;
}

ExactTokens Window::With(std::span<const ExactToken> added, bool may_replace, Arena& arena) const {
  const std::span cells(arena.Take<size_t>(added.size()), may_replace ? added.size() : 0);
  for (size_t i = 0; i < cells.size(); ++i) cells[i] = added[i].cell;
  std::ranges::sort(cells);
  if (const auto twice = std::ranges::adjacent_find(cells); twice != cells.end())
    Fail(FTQ_ERROR_ARGUMENT, "cells: ", *twice, " is there twice");

  auto* const all = arena.Take<ExactToken>(tokens_.size() + added.size());
  ExactToken* end = all;
  for (const bool sinks : {true, false}) {
    const auto belongs = [&](const ExactToken& token) { return (token.cell < sinks_) == sinks; };
    end = std::ranges::copy_if(tokens_, end, [&](const ExactToken& token) {
            return belongs(token) && !std::ranges::binary_search(cells, token.cell);
          }).out;
    end = std::ranges::copy_if(added, end, belongs).out;
  }
  return Sorted({all, end});
}

void Window::Keep(const ExactTokens& exact) noexcept {
  tokens_.clear();
  std::ranges::fill(taken_, 0);
  for (size_t i = 0; i < exact.all.size(); ++i) {
    if (i >= exact.sinks && i < exact.sinks + exact.passing) continue;
    tokens_.push_back(exact.all[i]);
    if (const size_t slot = SlotOf(exact.all[i]); slot != SIZE_MAX) taken_[slot] = 1;
  }
  size_t free = 0;
  for (ExactToken& token : tokens_) {
    if (SlotOf(token) != SIZE_MAX) continue;
    while (taken_[free] != 0) ++free;
    uint8_t* slot = &slots_[free++ * token_bytes_];
    std::copy_n(std::exchange(token.rows, slot), token_bytes_, slot);
  }
}

}  // namespace ftq::core
