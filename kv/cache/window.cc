#include "kv/cache/window.h"

#include <bit>

#include "core/base/error.h"

namespace ftq::kv {

Window::Window(size_t first_sinks, size_t size, size_t token_bytes, size_t more_sinks)
    : first_sinks_(first_sinks),
      more_sinks_(more_sinks),
      size_(size),
      token_bytes_(token_bytes),
      taken_(first_sinks + more_sinks + size),
      slots_(new uint8_t[taken_.size() * token_bytes]) {
  tokens_.reserve(taken_.size());
}

Window::Window(const Window& other, size_t more_sinks)
    : Window(other.first_sinks_, other.size_, other.token_bytes_, more_sinks) {
  Keep(other.Tokens());
  marked_ = other.marked_;
}

size_t Window::Bytes() const { return taken_.size() * (token_bytes_ + sizeof(ExactToken) + 1); }

ExactTokens Window::Divided(std::span<const ExactToken> tokens, size_t sinks) const {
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
  const auto stays = [&](const ExactToken& token) {
    return !std::ranges::binary_search(cells, token.cell);
  };
  const auto is_sink = [&](const ExactToken& token) {
    return token.cell < first_sinks_ || std::ranges::count(marked_, token.cell) > 0;
  };
  ExactToken* end = std::ranges::copy_if(std::span(tokens_).first(sinks_), all, stays).out;
  end = std::ranges::copy_if(added, end, is_sink).out;
  const size_t sinks = end - all;
  end = std::ranges::copy_if(std::span(tokens_).subspan(sinks_), end, stays).out;
  end = std::ranges::remove_copy_if(added, end, is_sink).out;
  return Divided({all, end}, sinks);
}

void Window::Truncate(size_t tokens) noexcept {
  const auto is_cut = [&](const ExactToken& token) { return token.cell >= tokens; };
  sinks_ -= std::ranges::count_if(std::span(tokens_).first(sinks_), is_cut);
  std::erase_if(tokens_, is_cut);
  std::erase_if(marked_, [&](size_t cell) { return cell >= tokens; });
}

bool Window::Mark(size_t cell) {
  if (cell < first_sinks_ || std::ranges::count(marked_, cell) > 0) return true;
  const size_t needed =
      1 + marked_.size() +
      std::ranges::count_if(std::span(tokens_).first(sinks_),
                            [&](const ExactToken& token) { return token.cell >= first_sinks_; });
  if (needed > FTQ_MAX_KV_MARKED) return false;
  if (needed > more_sinks_) *this = Window(*this, std::bit_ceil(needed));
  marked_.push_back(cell);
  return true;
}

void Window::Keep(const ExactTokens& exact) noexcept {
  tokens_.clear();
  sinks_ = exact.sinks;
  std::ranges::fill(taken_, 0);
  for (size_t i = 0; i < exact.all.size(); ++i) {
    if (i >= exact.sinks && i < exact.sinks + exact.leaving) continue;
    tokens_.push_back(exact.all[i]);
    if (const size_t slot = SlotOf(exact.all[i]); slot != SIZE_MAX) taken_[slot] = 1;
  }
  size_t free = 0;
  for (ExactToken& token : tokens_) {
    if (SlotOf(token) != SIZE_MAX) continue;
    while (taken_[free] != 0) ++free;
    std::erase(marked_, token.cell);
    uint8_t* slot = &slots_[free++ * token_bytes_];
    std::copy_n(std::exchange(token.rows, slot), token_bytes_, slot);
  }
}

}  // namespace ftq::kv
