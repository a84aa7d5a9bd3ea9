// A rewrite makes one segment of several. It works from a snapshot while the index goes on
// changing, and catches up with the removals of that time just before it is published.
#pragma once

#include "core/index/versions.h"
#include "core/rows/merge.h"

namespace ftq::core {

class Rewrite {
 public:
  // Merges the members from `first` up to `end`, without their removed rows. `lists` is as in a
  // MergeRequest. The table need not outlive this.
  Rewrite(const KernelTable& kernels, const RowTable& table, size_t first, size_t end,
          std::span<const ListPair> lists, const Allocate& allocate);

  // The same, with the rows left in the lists that they are in.
  static Rewrite InSameLists(const KernelTable& kernels, const RowTable& table, size_t first,
                             size_t end, const Allocate& allocate);
  // The same, with the rows sorted into the lists of `router`.
  static Rewrite Routed(const Context& context, const RowTable& table, size_t first, size_t end,
                        const Router& router, const Allocate& allocate);

  [[nodiscard]] size_t First() const { return first_; }
  [[nodiscard]] size_t End() const { return first_ + sources_.size(); }
  // It has one member, or none if no row was left.
  [[nodiscard]] Members Result() const { return result_; }
  [[nodiscard]] const Renumbering& Numbers() const { return numbers_; }

  // Whether the table still has the sources in the same positions.
  [[nodiscard]] bool AppliesTo(const RowTable& table) const;
  // Removes from the result what has been removed from the sources since. The caller is the writer.
  void CatchUp(const RowTable& latest) noexcept;
  // Hands over the sources' segments, for Retire.
  void ReleaseSources(std::vector<SegmentPtr>& segments);

 private:
  size_t first_;
  std::vector<Member> sources_;
  Renumbering numbers_;
  std::vector<Member> result_;
};

}  // namespace ftq::core
