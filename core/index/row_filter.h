// Which of an index's rows a search may return.
#pragma once

#include <mutex>

#include "core/index/row_store.h"

namespace ftq::core {

// Ids that never change. For each store that it has filtered it keeps the rows that have them, and
// brings those up to date when the store has grown.
class IdSet {
 public:
  explicit IdSet(Array<int64_t> ids);

  // Distinct and ascending.
  [[nodiscard]] std::span<const int64_t> Ids() const { return ids_; }
  [[nodiscard]] std::shared_ptr<const RowBits> RowsIn(const RowStore& store) const;

 private:
  struct Known {
    std::weak_ptr<const void> numbering;
    size_t stored;
    std::shared_ptr<const RowBits> rows;
  };

  std::vector<int64_t> ids_;
  mutable std::mutex mutex_;
  mutable std::vector<Known> known_;
};

// A row must be in every kind of `allow` that is given, and in no kind of `deny`.
struct IdFilter {
  std::optional<Array<int64_t>> allow;
  const IdSet* allow_set = nullptr;
  Array<int64_t> deny = {};
  const IdSet* deny_set = nullptr;
};

class RowFilter {
 public:
  RowFilter(const RowStore& store, const IdFilter& filter);

  // A bit for each of the rows from 64 × word on.
  [[nodiscard]] uint64_t operator[](size_t word) const {
    uint64_t bits = live_[word];
    for (size_t i = 0; i < count_; ++i) bits &= (*terms_[i].rows)[word] ^ terms_[i].flip;
    return bits;
  }

  [[nodiscard]] bool HasTerms() const { return count_ > 0; }

 private:
  struct Term {
    std::shared_ptr<const RowBits> rows;
    uint64_t flip;
  };

  const RowBits& live_;
  size_t count_ = 0;
  Term terms_[4] = {};
};

}  // namespace ftq::core
