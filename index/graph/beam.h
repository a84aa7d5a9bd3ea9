// The best nodes that a walk has met, best first, and which of them it has expanded.
#pragma once

#include <algorithm>
#include <bit>
#include <optional>
#include <span>

#include "core/base/large_array.h"
#include "dispatch/kernel_table.h"

namespace ftq::index {

using namespace core;

// An item packs the top 28 bits of a key, the node's complement, and a bit for "expanded". So of
// equal keys, the lower node is the better. It is held as a double, which every ISA can compare in
// vectors.
class Beam {
 public:
  static double Item(float key, uint32_t node) {
    const uint64_t ordered = (Flip(std::bit_cast<uint32_t>(key)) ^ kTopBit) >> kDroppedBits;
    return std::bit_cast<double>(kNormal | ordered << 33 | uint64_t{~node} << 1);
  }
  static uint32_t NodeOf(double item) { return ~static_cast<uint32_t>(Bits(item) >> 1); }

  void Reset(size_t width) {
    items_.assign(kernels::RoundUp(width, kernels::kSlotGroup), 0);
    width_ = width;
    size_ = next_ = 0;
  }

  [[nodiscard]] size_t Size() const { return size_; }
  [[nodiscard]] uint32_t Node(size_t i) const { return NodeOf(items_[i]); }
  [[nodiscard]] float Key(size_t i) const {
    const auto ordered = static_cast<uint32_t>(Bits(items_[i]) >> 33 << kDroppedBits);
    return std::bit_cast<float>(Flip(ordered ^ kTopBit));
  }
  // No item that is lower can enter.
  [[nodiscard]] double Lowest() const { return items_[width_ - 1]; }

  // Calls use(node) for the next few nodes that are due to be expanded. Returns the lowest item
  // among them, or 0 if there are fewer than that.
  template <class Use>
  [[nodiscard]] double ForUpcoming(const Use& use) const {
    for (size_t i = next_, left = 3; i < size_; ++i) {
      if ((Bits(items_[i]) & 1) != 0) continue;
      use(Node(i));
      if (--left == 0) return items_[i];
    }
    return 0;
  }

  // None of their nodes may be in the beam already.
  void Insert(const dispatch::KernelTable& kernels, std::span<const double> added) {
    if (added.empty()) return;
    const double best = std::ranges::max(added);
    while (next_ > 0 && items_[next_ - 1] < best) --next_;
    size_ = std::min(size_ + added.size(), width_);
    kernels.InsertSorted(added.data(), added.size(), items_.data(),
                         kernels::RoundUp(size_, kernels::kSlotGroup));
  }

  // Marks the best node that has not been expanded, and returns it.
  std::optional<uint32_t> Next() {
    while (next_ < size_ && (Bits(items_[next_]) & 1) != 0) ++next_;
    if (next_ == size_) return std::nullopt;
    items_[next_] = std::bit_cast<double>(Bits(items_[next_]) | 1);
    return Node(next_);
  }

 private:
  static constexpr uint32_t kTopBit = 1U << 31;
  static constexpr int kDroppedBits = 4;
  static constexpr uint64_t kNormal = uint64_t{1} << 61;  // keeps the exponent from both its ends

  static uint64_t Bits(double item) { return std::bit_cast<uint64_t>(item); }
  // Makes the bits of floats compare as signed integers do, and back.
  static uint32_t Flip(uint32_t bits) { return bits ^ (0 - (bits >> 31)) >> 1; }

  LargeArray<double> items_;  // with zeros after the last
  size_t width_ = 0;
  size_t size_ = 0;
  size_t next_ = 0;  // all before it are expanded
};

}  // namespace ftq::index
