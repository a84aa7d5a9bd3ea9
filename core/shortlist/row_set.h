#pragma once

#include <cstdint>
#include <utility>
#include <vector>

namespace ftq::core {

// A few ordinals, in a hash table that grows with them.
class RowSet {
 public:
  void Clear() {
    slots_.assign(kFirstSlots, kEmpty);
    size_ = 0;
  }

  // Clear must have been called. Returns whether the row is new.
  bool Insert(uint32_t row) {
    if (4 * size_ >= slots_.size()) {
      for (const uint32_t old : std::exchange(slots_, std::vector(4 * slots_.size(), kEmpty))) {
        if (old != kEmpty) SlotFor(old) = old;
      }
    }
    const bool is_new = std::exchange(SlotFor(row), row) == kEmpty;
    size_ += is_new ? 1 : 0;
    return is_new;
  }

 private:
  static constexpr uint32_t kEmpty = UINT32_MAX;
  static constexpr size_t kFirstSlots = 1024;

  uint32_t& SlotFor(uint32_t row) {
    for (size_t slot = row * 0x9E3779B97F4A7C15 >> 29;; ++slot) {
      uint32_t& found = slots_[slot & (slots_.size() - 1)];
      if (found == row || found == kEmpty) return found;
    }
  }

  std::vector<uint32_t> slots_;
  size_t size_ = 0;
};

}  // namespace ftq::core
