#include "core/rows/row_table.h"

#include <cassert>

namespace ftq::core {

size_t RowTable::ByteSize() const {
  size_t bytes = 0;
  for (const Member& member : members_)
    bytes += member.segment->ByteSize() + member.tombstones->ByteSize();
  return bytes;
}

std::optional<Location> RowTable::Find(int64_t id) const {
  if (static_cast<uint64_t>(id) >= next_id_) return std::nullopt;
  for (const Member& member : members_) {
    const std::optional<size_t> row = member.segment->Ids().Find(id);
    if (row && member.IsLive(*row)) return Location{&member, *row};
  }
  return std::nullopt;
}

std::vector<uint32_t> RowTable::LiveOrdinals() const {
  std::vector<uint32_t> ordinals;
  ordinals.reserve(Size());
  for (const Member& member : members_)
    member.ForEachLive([&](size_t row) { ordinals.push_back(member.first + row); });
  return ordinals;
}

void RowTable::RequireIntact() const {
  for (const Member& member : members_) member.segment->RequireIntact();
}

void RowTable::Splice(size_t first, size_t end, Members added) {
  const auto at = [&](size_t i) { return members_.begin() + static_cast<ptrdiff_t>(i); };
  members_.insert(members_.erase(at(first), at(end)), added.begin(), added.end());
  Recount();
}

void RowTable::Swap(const Tombstones& tombstones, SegmentPtr& segment) noexcept {
  for (Member& member : members_) {
    if (member.tombstones.get() == &tombstones) member.segment.swap(segment);
  }
}

void RowTable::SeeRemovals() noexcept {
  for (Member& member : members_) member.removed = member.tombstones->Count();
  Recount();
}

void RowTable::Recount() noexcept {
  live_ = 0;
  for (size_t ordinal = 0; Member& member : members_) {
    assert(member.segment->IsClustered() == members_.front().segment->IsClustered());
    member.first = ordinal;
    ordinal = member.End();
    live_ += member.Live();
  }
}

std::vector<ListPair> ListsOfRows(Members members) {
  if (members.empty()) return {};
  std::vector<ListPair> lists(members.back().End() - members.front().first, {kNoList, kNoList});
  for (const Member& member : members) {
    member.segment->RequireIntact();
    ListPair* own = &lists[member.first - members.front().first];
    for (const ListSpan& span : member.segment->Directory()) {
      for (size_t place = span.first; place < span.first + span.size; ++place) {
        ListPair& pair = own[member.segment->RowAt(place)];
        pair[pair[0] == kNoList ? 0 : 1] = span.list;
      }
    }
  }
  return lists;
}

}  // namespace ftq::core
