#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "index/segment/segment.h"

namespace ftq::index {

// The rows of one segment that have been removed. This is the only part of an index that changes
// under its readers, because a removal must succeed even when no memory is left for a copy.
//
// Removals are numbered in order. A snapshot remembers how many it has `seen`, and ignores the
// later ones. One writer at a time may call Mark, beside any number of readers.
class Tombstones {
 public:
  // `settled` is empty, or has a bit for each row that is removed in every snapshot.
  explicit Tombstones(size_t rows, std::vector<uint64_t> settled = {})
      : rows_(rows),
        settled_(std::move(settled)),
        marked_(DivideUp(rows, 64)),
        numbers_(new uint32_t[rows]) {
    size_t count = 0;
    for (const uint64_t word : settled_) count += PopCount(word);
    count_ = count;
  }

  [[nodiscard]] size_t Count() const { return count_.load(std::memory_order_relaxed); }
  [[nodiscard]] size_t ByteSize() const {
    return 8 * (settled_.size() + marked_.size()) + 4 * rows_;
  }

  // Returns false if the row was marked already. It must not be settled.
  bool Mark(size_t row) noexcept {
    if ((marked_[row / 64].load(std::memory_order_relaxed) >> row % 64 & 1) != 0) return false;
    numbers_[row] = count_.fetch_add(1, std::memory_order_relaxed);
    marked_[row / 64].fetch_or(uint64_t{1} << row % 64, std::memory_order_release);
    return true;
  }

  // Returns a bit for each of the rows from 64 × word on that the first `seen` removals took.
  [[nodiscard]] uint64_t Word(size_t word, size_t seen) const {
    uint64_t bits = marked_[word].load(std::memory_order_acquire);
    if (Count() > seen) [[unlikely]] {
      ForEachBit(bits, [&](size_t bit) {
        if (numbers_[64 * word + bit] >= seen) bits ^= uint64_t{1} << bit;
      });
    }
    return settled_.empty() ? bits : bits | settled_[word];
  }

  // Calls visit(row) for the removals from number `from` up to `to`, in the order of the rows.
  template <class Visit>
  void ForEachBetween(size_t from, size_t to, const Visit& visit) const {
    for (size_t word = 0; from < to && word < marked_.size(); ++word) {
      ForEachBit(Word(word, to) & ~(from > 0 ? Word(word, from) : 0),
                 [&](size_t bit) { visit(64 * word + bit); });
    }
  }

 private:
  size_t rows_;
  std::vector<uint64_t> settled_;
  std::vector<std::atomic<uint64_t>> marked_;
  // Only the numbers of marked rows are ever written, so the others take no physical memory.
  std::unique_ptr<uint32_t[]> numbers_;
  std::atomic<size_t> count_;
};

}  // namespace ftq::index
