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

#include "core/rows/tombstones.h"

namespace ftq::core {

// A segment as a member of a table. A segment and its copy in a file share their tombstones, so
// those identify it.
struct Member {
  SegmentPtr segment;
  std::shared_ptr<Tombstones> tombstones;
  size_t removed = 0;  // the removals that this table has seen
  size_t first = 0;    // the ordinal of its row 0

  static Member Of(SegmentPtr segment) {
    auto tombstones = std::make_shared<Tombstones>(segment->Size());
    return {std::move(segment), std::move(tombstones)};
  }

  [[nodiscard]] size_t End() const { return first + segment->Size(); }
  [[nodiscard]] size_t Live() const { return segment->Size() - removed; }
  // Returns a bit for each live row from 64 × word on.
  [[nodiscard]] uint64_t LiveWord(size_t word) const {
    const uint64_t rows = FirstRows(segment->Size() - 64 * word);
    return removed == 0 ? rows : rows & ~tombstones->Word(word, removed);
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

using Members = std::span<const Member>;
using Ordinals = std::span<const uint32_t>;

struct Location {
  const Member* member;
  size_t row;

  [[nodiscard]] size_t Ordinal() const { return member->first + row; }
};

class RowTable {
 public:
  explicit RowTable(const Quantizer& quantizer, uint64_t next_id = 0)
      : quantizer_(&quantizer), next_id_(next_id) {}

  [[nodiscard]] const Quantizer& GetQuantizer() const { return *quantizer_; }
  [[nodiscard]] Members All() const { return members_; }
  [[nodiscard]] size_t Stored() const { return members_.empty() ? 0 : members_.back().End(); }
  [[nodiscard]] size_t Size() const { return live_; }
  [[nodiscard]] uint64_t NextId() const { return next_id_; }
  [[nodiscard]] size_t ByteSize() const;

  [[nodiscard]] Location Locate(size_t ordinal) const {
    const Member* member = members_.data();
    if (ordinal >= member->End())
      member = &*std::ranges::upper_bound(members_, ordinal, {}, &Member::End);
    return {member, ordinal - member->first};
  }
  [[nodiscard]] int64_t IdOf(size_t ordinal) const {
    const auto [member, row] = Locate(ordinal);
    return member->segment->ByRow().ids[row];
  }
  // Finds the live row that has this id.
  [[nodiscard]] std::optional<Location> Find(int64_t id) const;
  [[nodiscard]] std::vector<uint32_t> LiveOrdinals() const;

  // Throws FTQ_ERROR_FORMAT if a segment is damaged. Work that copies rows calls it first, so that
  // damage never gets a fresh checksum.
  void RequireIntact() const;

  // Makes room for one more segment, so that the next Append cannot fail.
  void Reserve() { members_.reserve(std::bit_ceil(members_.size() + 1)); }
  // Puts `added` in place of the members from `first` up to `end`.
  void Splice(size_t first, size_t end, Members added);
  void Append(const Member& member) { Splice(members_.size(), members_.size(), {&member, 1}); }
  // Swaps `segment` with that of the member that has these tombstones, if there is one.
  void Swap(const Tombstones& tombstones, SegmentPtr& segment) noexcept;
  void RaiseNextId(uint64_t next_id) { next_id_ = std::max(next_id_, next_id); }
  // Takes in the removals that have been marked since this table last saw them.
  void SeeRemovals() noexcept;

 private:
  void Recount() noexcept;

  const Quantizer* quantizer_;
  std::vector<Member> members_;
  size_t live_ = 0;
  uint64_t next_id_;
};

// Turns reading ahead on for these segments while it lives.
class InOrder {
 public:
  explicit InOrder(Members members) {
    for (const Member& member : members) {
      if (member.segment->GetOrigin().kind == Origin::kCommit)
        guards_.emplace_back(*member.segment);
    }
  }

 private:
  std::list<Segment::InOrder> guards_;
};

// Returns the lists of each row of clustered members, counted from the first member's first row.
std::vector<ListPair> ListsOfRows(Members members);

}  // namespace ftq::core
