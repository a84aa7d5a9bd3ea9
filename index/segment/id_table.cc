#include "index/segment/id_table.h"

#include <algorithm>
#include <functional>

#include "core/base/split_mix.h"

namespace ftq::index {

bool Ascends(std::span<const int64_t> ids) {
  return std::ranges::adjacent_find(ids, std::greater_equal()) == ids.end();
}

std::optional<size_t> IdTable::Find(int64_t id) const {
  if (IsHashed()) {
    const std::optional<size_t> slot = SlotOf(id);
    return slot && slots[*slot] < ids.size() ? std::optional<size_t>(slots[*slot]) : std::nullopt;
  }
  if (id < ids.front() || id > ids.back()) return std::nullopt;
  // An id with no gaps before it needs no search.
  const uint64_t guess = static_cast<uint64_t>(id) - static_cast<uint64_t>(ids.front());
  if (guess < ids.size() && ids[guess] == id) return guess;
  const auto found = std::ranges::lower_bound(ids, id);
  if (found == ids.end() || *found != id) return std::nullopt;
  return found - ids.begin();
}

std::optional<size_t> IdTable::SlotOf(int64_t id) const {
  size_t slot = core::SplitMix64(id).Next() % slots.size();
  for (size_t tries = 0; tries < slots.size(); ++tries) {
    if (slots[slot] >= ids.size() || ids[slots[slot]] == id) return slot;
    if (++slot == slots.size()) slot = 0;
  }
  return std::nullopt;
}

}  // namespace ftq::index
