#include "core/index/row_filter.h"

#include <array>

namespace ftq::core {
namespace {

// A bit for each id below `limit`.
RowBits BitsOfIds(Array<int64_t> ids, uint64_t limit) {
  RowBits bits(limit / 64 + 1);
  uint64_t* words = bits.data();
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

// It may include rows that have been removed, or lie past the last.
RowBits RowsWith(const RowStore& store, Array<int64_t> ids) {
  if (store.IdsAreRows()) return BitsOfIds(ids, store.Stored());
  RowBits rows(store.Stored() / 64 + 1);
  // Looking an id up costs about as much as passing over this many rows.
  constexpr size_t kRowsPerLookUp = 16;
  if (ids.size * kRowsPerLookUp > store.Stored() && store.NextId() / 64 <= store.Stored()) {
    const RowBits wanted = BitsOfIds(ids, store.NextId());
    const int64_t* own = store.Data().Ids();
    for (size_t first = 0; first < store.Stored(); first += 64) {
      uint64_t word = 0;
      for (size_t row = std::min(first + 64, store.Stored()); row-- > first;)
        word = 2 * word + (IsSet(wanted, own[row]) ? 1 : 0);
      rows[first / 64] = word;
    }
    return rows;
  }
  for (size_t i = 0; i < ids.size; ++i) {
    if (const auto row = store.Find(ids[i])) SetBit(rows, *row);
  }
  return rows;
}

}  // namespace

IdSet::IdSet(Array<int64_t> ids) : ids_(ids.size) {
  for (size_t i = 0; i < ids.size; ++i) ids_[i] = ids[i];
  std::ranges::sort(ids_);
  ids_.erase(std::ranges::unique(ids_).begin(), ids_.end());
}

std::shared_ptr<const RowBits> IdSet::RowsIn(const RowStore& store) const {
  const std::scoped_lock lock(mutex_);
  std::erase_if(known_, [](const Known& known) { return known.numbering.expired(); });
  auto known = std::ranges::find(known_, store.Numbering(),
                                 [](const Known& k) { return k.numbering.lock(); });
  if (known == known_.end()) known = known_.insert(known, {store.Numbering(), 0, nullptr});
  if (known->rows != nullptr && known->stored == store.Stored()) return known->rows;

  RowBits rows;
  if (known->rows == nullptr || store.Stored() - known->stored > ids_.size() / 16) {
    rows = RowsWith(store, {ids_.data(), ids_.size()});
  } else {
    rows = *known->rows;
    rows[known->stored / 64] &= FirstRows(known->stored % 64);
    rows.resize(store.Stored() / 64 + 1);
    for (size_t row = known->stored; row < store.Stored(); ++row) {
      if (std::ranges::binary_search(ids_, store.Data().Ids()[row])) SetBit(rows, row);
    }
  }
  known->rows = std::make_shared<const RowBits>(std::move(rows));
  known->stored = store.Stored();
  return known->rows;
}

RowFilter::RowFilter(const RowStore& store, const IdFilter& filter) : live_(store.Live()) {
  const auto listed = [&](Array<int64_t> ids) {
    return std::make_shared<const RowBits>(RowsWith(store, ids));
  };
  if (filter.allow) terms_[count_++] = {listed(*filter.allow), 0};
  if (filter.allow_set != nullptr) terms_[count_++] = {filter.allow_set->RowsIn(store), 0};
  if (filter.deny.size > 0) terms_[count_++] = {listed(filter.deny), UINT64_MAX};
  if (filter.deny_set != nullptr) terms_[count_++] = {filter.deny_set->RowsIn(store), UINT64_MAX};
}

}  // namespace ftq::core
