// Which of an index's rows a search may return.
#pragma once

#include "index/segment/row_table.h"
#include "os/mutex.h"

namespace ftq::index {

// A bit for each ordinal, and a spare word at the end so that any 64 of them can be read at once.
class RowBits {
 public:
  explicit RowBits(size_t rows = 0) { Resize(rows); }

  void Resize(size_t rows) { words_.resize(rows / 64 + 2); }
  void ClearFrom(size_t ordinal);
  void Set(size_t ordinal) { words_[ordinal / 64] |= uint64_t{1} << ordinal % 64; }
  // Sets those of the 64 bits from `first` on that are set in `bits`.
  void Set(size_t first, uint64_t bits) {
    words_[first / 64] |= bits << first % 64;
    words_[first / 64 + 1] |= bits >> 1 >> (63 - first % 64);
  }
  [[nodiscard]] bool IsSet(size_t ordinal) const {
    return (words_[ordinal / 64] >> ordinal % 64 & 1) != 0;
  }
  [[nodiscard]] uint64_t From(size_t first) const {
    return words_[first / 64] >> first % 64 | words_[first / 64 + 1] << 1 << (63 - first % 64);
  }
  [[nodiscard]] uint64_t* Words() { return words_.data(); }

 private:
  std::vector<uint64_t> words_;
};

// Ids that never change. For each index that it has filtered it keeps the rows that have them, and
// finds them anew only in the segments that have changed since.
class IdSet {
 public:
  explicit IdSet(Array<int64_t> ids);

  // They are distinct, and ascend.
  [[nodiscard]] std::span<const int64_t> Ids() const { return ids_; }
  [[nodiscard]] std::shared_ptr<const RowBits> RowsIn(const RowTable& table) const;

 private:
  struct Known {
    const Quantizer* owner;  // tells the indexes apart
    std::vector<std::weak_ptr<const Segment>> segments;
    std::shared_ptr<const RowBits> rows;
  };

  std::vector<int64_t> ids_;
  mutable os::Mutex mutex_;
  mutable std::vector<Known> known_ FTQ_GUARDED_BY(mutex_);
};

// A row must be in every kind of `allow` that is given, and in no kind of `deny`.
struct IdFilter {
  std::optional<Array<int64_t>> allow;
  const IdSet* allow_set = nullptr;
  Array<int64_t> deny = {};
  const IdSet* deny_set = nullptr;
};

// An IdFilter, applied to the rows of one table.
class RowFilter {
 public:
  RowFilter(const RowTable& table, const IdFilter& filter);

  [[nodiscard]] bool HasTerms() const { return count_ > 0; }

  // Whether a row passes the filters, live or not.
  [[nodiscard]] bool Passes(size_t ordinal) const { return (Passing(ordinal) & 1) != 0; }

  // Returns a bit for each of the view's rows from 64 × word on that is live and passes.
  [[nodiscard]] uint64_t Allowed(const SegmentView& view, size_t word) const {
    return view.LiveWord(word) & Passing(view.first + 64 * word);
  }
  [[nodiscard]] size_t CountAllowed(const SegmentView& view) const;
  [[nodiscard]] size_t CountAllowed(const RowTable& table) const;

 private:
  struct Term {
    std::shared_ptr<const RowBits> rows;
    uint64_t flip;
  };

  [[nodiscard]] uint64_t Passing(size_t first) const {
    uint64_t bits = UINT64_MAX;
    for (size_t i = 0; i < count_; ++i) bits &= terms_[i].rows->From(first) ^ terms_[i].flip;
    return bits;
  }

  size_t count_ = 0;
  Term terms_[4] = {};
};

}  // namespace ftq::index
