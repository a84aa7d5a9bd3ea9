// All the rows of an index at one moment: a sequence of segments, and what is removed from each.
//
// A row's ordinal is its position among the rows of all the segments, removed ones included. So
// ordinals follow the order of insertion. Hits carry them, and ties go to the lower.
//
// Invariants
//   - The segments are either all flat or all clustered.
//   - No two live rows have the same id, and each id is below NextId().
#pragma once

#include <list>

#include "index/segment/tombstones.h"

namespace ftq::index {

// Returns a number that no earlier call in this process has returned, and that is not 0.
uint64_t NewIdentity();

// A segment as one table sees it. BlockView::first is the ordinal of its row 0.
struct SegmentView : BlockView {
  SegmentPtr segment;
  std::shared_ptr<Tombstones> tombstones;
  size_t removed = 0;                 // the removals that this table has seen
  uint64_t identity = NewIdentity();  // stays when a copy in a file takes the segment's place

  // `settled` is as for Tombstones.
  explicit SegmentView(SegmentPtr rows_of, std::vector<uint64_t> settled = {})
      : BlockView(rows_of->View()),
        segment(std::move(rows_of)),
        tombstones(std::make_shared<Tombstones>(rows, std::move(settled))),
        removed(tombstones->Count()) {}

  [[nodiscard]] int64_t IdAt(size_t row) const { return segment->Ids().ids[row]; }
  [[nodiscard]] size_t End() const { return first + segment->Size(); }
  [[nodiscard]] size_t Live() const { return segment->Size() - removed; }
  // Returns a bit for each live row from 64 × word on.
  [[nodiscard]] uint64_t LiveWord(size_t word) const {
    const uint64_t stored = LowBits(rows - 64 * word);
    return removed == 0 ? stored : stored & ~tombstones->Word(word, removed);
  }
  [[nodiscard]] bool IsLive(size_t row) const {
    return removed == 0 || (tombstones->Word(row / 64, removed) >> row % 64 & 1) == 0;
  }
  // Calls visit(row) for each live row, in order.
  template <class Visit>
  void ForEachLive(const Visit& visit) const {
    for (size_t word = 0; 64 * word < segment->Size(); ++word)
      ForEachBit(LiveWord(word), [&](size_t bit) { visit(64 * word + bit); });
  }
};

using SegmentViews = std::span<const SegmentView>;
using Ordinals = std::span<const uint32_t>;

struct Location {
  const SegmentView* view;
  size_t row;

  [[nodiscard]] size_t Ordinal() const { return view->first + row; }
};

class RowTable {
 public:
  explicit RowTable(const Quantizer& quantizer, uint64_t next_id = 0)
      : quantizer_(&quantizer), next_id_(next_id) {}

  [[nodiscard]] const Quantizer& GetQuantizer() const { return *quantizer_; }
  [[nodiscard]] SegmentViews All() const { return views_; }
  [[nodiscard]] size_t Stored() const { return views_.empty() ? 0 : views_.back().End(); }
  [[nodiscard]] size_t Size() const { return live_; }
  [[nodiscard]] uint64_t NextId() const { return next_id_; }
  [[nodiscard]] size_t ByteSize() const;

  [[nodiscard]] Location Locate(size_t ordinal) const {
    const SegmentView* view = views_.data();
    if (ordinal >= view->End())
      view = &*std::ranges::upper_bound(views_, ordinal, {}, &SegmentView::End);
    return {view, ordinal - view->first};
  }
  [[nodiscard]] int64_t IdOf(size_t ordinal) const {
    const auto [view, row] = Locate(ordinal);
    return view->IdAt(row);
  }
  // Finds the live row that has this id.
  [[nodiscard]] std::optional<Location> Find(int64_t id) const;
  [[nodiscard]] std::vector<uint32_t> LiveOrdinals() const;

  // Throws FTQ_ERROR_FORMAT if a segment is damaged. Work that copies rows calls it first, so that
  // damage never gets a fresh checksum.
  void RequireIntact() const;

  [[nodiscard]] bool HasRoom() const { return views_.size() < views_.capacity(); }
  // Makes room for one more segment, so that the next Append cannot fail.
  void Reserve() { views_.reserve(std::bit_ceil(views_.size() + 1)); }
  // Puts `added` in place of the views from `first` up to `end`.
  void Splice(size_t first, size_t end, SegmentViews added);
  void Append(const SegmentView& view) { Splice(views_.size(), views_.size(), {&view, 1}); }
  // Swaps `segment` with that of the view that has this identity, if there is one.
  void Swap(uint64_t identity, SegmentPtr& segment) noexcept;
  void RaiseNextId(uint64_t next_id) { next_id_ = std::max(next_id_, next_id); }
  // Takes in the removals that have been marked since this table last saw them.
  void SeeRemovals() noexcept;

 private:
  void Recount() noexcept;

  const Quantizer* quantizer_;
  std::vector<SegmentView> views_;
  size_t live_ = 0;
  uint64_t next_id_;
};

// Turns reading ahead on for these segments while it lives.
class ScopedReadAhead {
 public:
  explicit ScopedReadAhead(SegmentViews views) {
    for (const SegmentView& view : views) {
      if (view.segment->GetOrigin().kind == Origin::kCommit) guards_.emplace_back(*view.segment);
    }
  }

 private:
  std::list<Segment::ReadAhead> guards_;
};

// Returns the lists of each row of clustered views, counted from the first view's first row.
std::vector<ListPair> ListsOfRows(SegmentViews views);

}  // namespace ftq::index
