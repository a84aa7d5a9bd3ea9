// Copies the rows of neighbouring segments into a new one. That is how an index merges segments,
// drops removed rows, and sorts rows into lists.
#pragma once

#include "index/segment/row_filter.h"

namespace ftq::index {

enum class Removed : uint8_t { kDrop, kKeep };

// Which rows of some views a merge keeps, and the number that each then has.
class Renumbering {
 public:
  Renumbering(SegmentViews sources, Removed removed);

  [[nodiscard]] size_t Kept() const { return kept_; }
  // `row` is counted from the first view's first row.
  [[nodiscard]] bool Keeps(size_t row) const { return ranks_.empty() || bits_.IsSet(row); }
  [[nodiscard]] size_t operator[](size_t row) const {
    if (ranks_.empty()) return row;
    return ranks_[row / 64] + PopCount(bits_.From(row / 64 * 64) & LowBits(row % 64));
  }

 private:
  size_t kept_ = 0;
  // Both are unused if all the rows are kept.
  RowBits bits_;
  std::vector<uint32_t> ranks_;  // the rows kept before each word
};

struct MergeRequest {
  SegmentViews sources;
  const Renumbering& numbers;  // keeps at least one row
  // The lists of each row of the sources, kept or not; or none, for a flat segment.
  std::span<const ListPair> lists;
  const Allocate& allocate;
  // Whether the result may use the row planes of a single source that keeps all its rows.
  bool may_share = true;
};

SegmentPtr Merge(const KernelTable& kernels, const MergeRequest& request);

}  // namespace ftq::index
