#include "core/rows/row_filter.h"

#include <array>

namespace ftq::core {
namespace {

// Looking an id up costs about as much as passing over this many rows.
constexpr size_t kRowsPerLookUp = 16;

// Returns a bit for each id below `limit`.
RowBits BitsOfIds(Array<int64_t> ids, uint64_t limit) {
  RowBits bits(limit);
  uint64_t* words = bits.Words();
  // Without BMI2, a load is cheaper than a shift by a variable.
  static constexpr auto kBit = [] {
    std::array<uint64_t, 64> bit = {};
    for (size_t i = 0; i < 64; ++i) bit[i] = uint64_t{1} << i;
    return bit;
  }();
#pragma GCC unroll 8
  for (size_t i = 0; i < ids.size; ++i) {
    const uint64_t id = ids[i];
    if (id < limit) [[likely]]
      words[id / 64] |= kBit[id % 64];
  }
  return bits;
}

bool IdsAreOrdinals(const Member& member) {
  const IdTable table = member.segment->Ids();
  return !table.IsHashed() && static_cast<size_t>(table.ids.front()) == member.first &&
         static_cast<size_t>(table.ids.back()) == member.End() - 1;
}

// Sets the bit of each row of the member for which has(its id).
template <class Has>
void MarkByRow(const Member& member, const Has& has, RowBits& rows) {
  const std::span<const int64_t> own = member.segment->Ids().ids;
  for (size_t first = 0; first < own.size(); first += 64) {
    uint64_t word = 0;
    for (size_t row = std::min(first + 64, own.size()); row-- > first;)
      word = 2 * word + (has(own[row]) ? 1 : 0);
    rows.Set(member.first + first, word);
  }
}

void MarkById(const Member& member, Array<int64_t> ids, RowBits& rows) {
  const IdTable table = member.segment->Ids();
  for (size_t i = 0; i < ids.size; ++i) {
    if (const std::optional<size_t> row = table.Find(ids[i])) rows.Set(member.first + *row);
  }
}

// The result may include rows that have been removed.
RowBits RowsWith(const RowTable& table, Array<int64_t> ids) {
  if (std::ranges::all_of(table.All(), IdsAreOrdinals)) return BitsOfIds(ids, table.Stored());
  const uint64_t limit = table.NextId();
  const bool dense = limit / 64 <= table.Stored();
  const RowBits wanted = BitsOfIds(ids, dense ? limit : 0);
  const auto has = [&](uint64_t id) { return id < limit && wanted.IsSet(id); };
  RowBits rows(table.Stored());
  for (const Member& member : table.All()) {
    if (dense && ids.size * kRowsPerLookUp > member.segment->Size()) {
      MarkByRow(member, has, rows);
    } else {
      MarkById(member, ids, rows);
    }
  }
  return rows;
}

}  // namespace

void RowBits::ClearFrom(size_t ordinal) {
  words_[ordinal / 64] &= FirstRows(ordinal % 64);
  std::fill(words_.begin() + static_cast<ptrdiff_t>(ordinal / 64 + 1), words_.end(), 0);
}

IdSet::IdSet(Array<int64_t> ids) : ids_(ids.size) {
  for (size_t i = 0; i < ids.size; ++i) ids_[i] = ids[i];
  std::ranges::sort(ids_);
  ids_.erase(std::ranges::unique(ids_).begin(), ids_.end());
}

std::shared_ptr<const RowBits> IdSet::RowsIn(const RowTable& table) const {
  const std::scoped_lock lock(mutex_);
  std::erase_if(known_,
                [](const Known& k) { return k.segments.empty() || k.segments[0].expired(); });
  auto known = std::ranges::find(known_, &table.GetQuantizer(), &Known::owner);
  if (known == known_.end()) known = known_.insert(known, {&table.GetQuantizer(), {}, nullptr});
  const auto is_same = [](const Member& member, const std::weak_ptr<const Segment>& segment) {
    return !segment.owner_before(member.segment) && !member.segment.owner_before(segment);
  };
  const Members members = table.All();
  const Members changed(std::ranges::mismatch(members, known->segments, is_same).in1,
                        members.end());
  if (changed.empty() && known->rows != nullptr) return known->rows;

  const size_t first = changed.empty() ? 0 : changed.front().first;
  RowBits rows;
  if (first == 0 || (table.Stored() - first) * kRowsPerLookUp > ids_.size()) {
    rows = RowsWith(table, {ids_.data(), ids_.size()});
  } else {
    rows = *known->rows;
    rows.ClearFrom(first);
    rows.Resize(table.Stored());
    for (const Member& member : changed)
      MarkByRow(member, [&](int64_t id) { return std::ranges::binary_search(ids_, id); }, rows);
  }
  Known now = {known->owner, {}, std::make_shared<const RowBits>(std::move(rows))};
  for (const Member& member : members) now.segments.emplace_back(member.segment);
  return (*known = std::move(now)).rows;
}

RowFilter::RowFilter(const RowTable& table, const IdFilter& filter) {
  const auto listed = [&](Array<int64_t> ids) {
    return std::make_shared<const RowBits>(RowsWith(table, ids));
  };
  if (filter.allow) terms_[count_++] = {listed(*filter.allow), 0};
  if (filter.allow_set != nullptr) terms_[count_++] = {filter.allow_set->RowsIn(table), 0};
  if (filter.deny.size > 0) terms_[count_++] = {listed(filter.deny), UINT64_MAX};
  if (filter.deny_set != nullptr) terms_[count_++] = {filter.deny_set->RowsIn(table), UINT64_MAX};
}

size_t RowFilter::CountAllowed(const Member& member) const {
  if (!HasTerms()) return member.Live();
  size_t count = 0;
  for (size_t word = 0; 64 * word < member.segment->Size(); ++word)
    count += CountRows(Allowed(member, word));
  return count;
}

size_t RowFilter::CountAllowed(const RowTable& table) const {
  size_t count = 0;
  for (const Member& member : table.All()) count += CountAllowed(member);
  return count;
}

}  // namespace ftq::core
