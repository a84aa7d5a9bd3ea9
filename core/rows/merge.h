// Copies the rows of neighbouring segments into a new one. That is how an index merges segments,
// drops removed rows, and sorts rows into lists.
#pragma once

#include "core/rows/row_filter.h"

namespace ftq::core {

enum class Removed : uint8_t { kDrop, kKeep };

// Which rows of some members a merge keeps, and the number that each then has.
class Renumbering {
 public:
  Renumbering(Members sources, Removed removed);

  [[nodiscard]] size_t Kept() const { return kept_; }
  // `row` is counted from the first member's first row.
  [[nodiscard]] bool Keeps(size_t row) const { return ranks_.empty() || bits_.IsSet(row); }
  [[nodiscard]] size_t operator[](size_t row) const {
    if (ranks_.empty()) return row;
    return ranks_[row / 64] + CountRows(bits_.From(row / 64 * 64) & FirstRows(row % 64));
  }

 private:
  size_t kept_ = 0;
  // Both are unused if all the rows are kept.
  RowBits bits_;
  std::vector<uint32_t> ranks_;  // the rows kept before each word
};

struct MergeRequest {
  Members sources;
  const Renumbering& numbers;  // keeps at least one row
  // The lists of each row of the sources, kept or not; or none, for a flat segment.
  std::span<const ListPair> lists;
  const Allocate& allocate;
  // Whether the result may use the row planes of a single source that keeps all its rows.
  bool may_share = true;
};

SegmentPtr Merge(const KernelTable& kernels, const MergeRequest& request);

}  // namespace ftq::core
