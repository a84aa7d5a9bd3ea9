#include "core/rows/id_table.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "core/base/split_mix.h"

namespace ftq::core {

bool Ascends(std::span<const int64_t> ids) {
  return std::ranges::adjacent_find(ids, std::greater_equal()) == ids.end();
}

std::optional<size_t> IdTable::Find(int64_t id) const {
  if (IsHashed()) {
    const uint32_t* slot = SlotOf(id);
    return slot != nullptr && *slot < ids.size() ? std::optional<size_t>(*slot) : std::nullopt;
  }
  if (id < ids.front() || id > ids.back()) return std::nullopt;
  // An id with no gaps before it needs no search.
  const uint64_t guess = static_cast<uint64_t>(id) - static_cast<uint64_t>(ids.front());
  if (guess < ids.size() && ids[guess] == id) return guess;
  const auto found = std::ranges::lower_bound(ids, id);
  if (found == ids.end() || *found != id) return std::nullopt;
  return found - ids.begin();
}

bool IdTable::Insert(size_t row) const { return std::exchange(*SlotOf(ids[row]), row) == kEmpty; }

uint32_t* IdTable::SlotOf(int64_t id) const {
  size_t slot = SplitMix64(id).Next() % slots.size();
  for (size_t tries = 0; tries < slots.size(); ++tries) {
    if (slots[slot] >= ids.size() || ids[slots[slot]] == id) return &slots[slot];
    if (++slot == slots.size()) slot = 0;
  }
  return nullptr;
}

}  // namespace ftq::core
