#pragma once

#include <cstdint>
#include <optional>
#include <span>

namespace ftq::index {

// Finds the row of a segment that has an id. Where the ids ascend, as they do by default, that is a
// binary search and needs no slots. Otherwise the slots are a hash table of row numbers.
struct IdTable {
  static constexpr uint32_t kEmpty = UINT32_MAX;

  std::span<const int64_t> ids;
  std::span<const uint32_t> slots;

  static size_t SlotsFor(size_t rows) { return rows + rows / 4 + 1; }
  [[nodiscard]] bool IsHashed() const { return !slots.empty(); }

  [[nodiscard]] std::optional<size_t> Find(int64_t id) const;

  // Returns the slot that holds `id`, or the empty one where it belongs. A damaged table may have
  // neither.
  [[nodiscard]] std::optional<size_t> SlotOf(int64_t id) const;
};

// Whether each id is above the one before.
bool Ascends(std::span<const int64_t> ids);

}  // namespace ftq::index
