#include "index/segment/row_filter.h"

#include <array>

namespace ftq::index {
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

bool IdsAreOrdinals(const SegmentView& view) {
  const IdTable table = view.segment->Ids();
  return !table.IsHashed() && static_cast<size_t>(table.ids.front()) == view.first &&
         static_cast<size_t>(table.ids.back()) == view.End() - 1;
}

// Sets the bit of each row of the view for which has(its id).
template <class Has>
void MarkByRow(const SegmentView& view, const Has& has, RowBits& rows) {
  const std::span<const int64_t> own = view.segment->Ids().ids;
  for (size_t first = 0; first < own.size(); first += 64) {
    uint64_t word = 0;
    for (size_t row = std::min(first + 64, own.size()); row-- > first;)
      word = 2 * word + (has(own[row]) ? 1 : 0);
    rows.Set(view.first + first, word);
  }
}

void MarkById(const SegmentView& view, Array<int64_t> ids, RowBits& rows) {
  const IdTable table = view.segment->Ids();
  for (size_t i = 0; i < ids.size; ++i) {
    if (const std::optional<size_t> row = table.Find(ids[i])) rows.Set(view.first + *row);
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
  for (const SegmentView& view : table.All()) {
    if (dense && ids.size * kRowsPerLookUp > view.segment->Size()) {
      MarkByRow(view, has, rows);
    } else {
      MarkById(view, ids, rows);
    }
  }
  return rows;
}

}  // namespace

void RowBits::ClearFrom(size_t ordinal) {
  words_[ordinal / 64] &= LowBits(ordinal % 64);
  std::fill(words_.begin() + static_cast<ptrdiff_t>(ordinal / 64 + 1), words_.end(), 0);
}

IdSet::IdSet(Array<int64_t> ids) : ids_(ids.size) {
  for (size_t i = 0; i < ids.size; ++i) ids_[i] = ids[i];
  std::ranges::sort(ids_);
  ids_.erase(std::ranges::unique(ids_).begin(), ids_.end());
}

std::shared_ptr<const RowBits> IdSet::RowsIn(const RowTable& table) const {
  const os::ScopedLock lock(mutex_);
  std::erase_if(known_,
                [](const Known& k) { return k.segments.empty() || k.segments[0].expired(); });
  auto known = std::ranges::find(known_, &table.GetQuantizer(), &Known::owner);
  if (known == known_.end()) known = known_.insert(known, {&table.GetQuantizer(), {}, nullptr});
  const auto is_same = [](const SegmentView& view, const std::weak_ptr<const Segment>& segment) {
    return !segment.owner_before(view.segment) && !view.segment.owner_before(segment);
  };
  const SegmentViews views = table.All();
  const SegmentViews changed(std::ranges::mismatch(views, known->segments, is_same).in1,
                             views.end());
  if (changed.empty() && known->rows != nullptr) return known->rows;

  const size_t first = changed.empty() ? 0 : changed.front().first;
  RowBits rows;
  if (first == 0 || (table.Stored() - first) * kRowsPerLookUp > ids_.size()) {
    rows = RowsWith(table, {ids_.data(), ids_.size()});
  } else {
    rows = *known->rows;
    rows.ClearFrom(first);
    rows.Resize(table.Stored());
    for (const SegmentView& view : changed)
      MarkByRow(view, [&](int64_t id) { return std::ranges::binary_search(ids_, id); }, rows);
  }
  Known now = {known->owner, {}, std::make_shared<const RowBits>(std::move(rows))};
  for (const SegmentView& view : views) now.segments.emplace_back(view.segment);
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

size_t RowFilter::CountAllowed(const SegmentView& view) const {
  if (!HasTerms()) return view.Live();
  size_t count = 0;
  for (size_t word = 0; 64 * word < view.segment->Size(); ++word)
    count += PopCount(Allowed(view, word));
  return count;
}

size_t RowFilter::CountAllowed(const RowTable& table) const {
  size_t count = 0;
  for (const SegmentView& view : table.All()) count += CountAllowed(view);
  return count;
}

}  // namespace ftq::index
