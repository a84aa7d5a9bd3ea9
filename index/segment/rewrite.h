// A rewrite makes one segment of several. It works from a snapshot while the index goes on
// changing, and catches up with the removals of that time just before it is published.
#pragma once

#include "index/segment/merge.h"

namespace ftq::index {

class Rewrite {
 public:
  // Merges the views from `first` up to `end`, without their removed rows. `lists` is as in a
  // MergeRequest. The table need not outlive this.
  Rewrite(const KernelTable& kernels, const RowTable& table, size_t first, size_t end,
          std::span<const ListPair> lists, const Allocate& allocate);

  // Merges those views, and leaves the rows in the lists that they are in.
  static Rewrite InSameLists(const KernelTable& kernels, const RowTable& table, size_t first,
                             size_t end, const Allocate& allocate);

  [[nodiscard]] size_t First() const { return first_; }
  [[nodiscard]] size_t End() const { return first_ + sources_.size(); }
  // It has one view, or none if no row was left.
  [[nodiscard]] SegmentViews Result() const { return result_; }

  // Whether the table still has the sources in the same positions.
  [[nodiscard]] bool AppliesTo(const RowTable& table) const;
  // Removes from the result what has been removed from the sources since. The caller is the writer.
  void CatchUp(const RowTable& latest) noexcept;
  [[nodiscard]] SegmentViews Sources() const { return sources_; }

 private:
  size_t first_;
  std::vector<SegmentView> sources_;
  Renumbering numbers_;
  std::vector<SegmentView> result_;
};

}  // namespace ftq::index
