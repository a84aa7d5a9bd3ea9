#include "core/index/row_store.h"

#include "core/base/error.h"
#include "core/codec/row_tiles.h"

namespace ftq::core {

using kernels::kBlockRows;

RowStore::RowStore(const Quantizer& quantizer) : quantizer_(&quantizer), planes_(quantizer, 0) {}

std::optional<RowStore> RowStore::Adopt(const Quantizer& quantizer, Planes planes, size_t rows,
                                        uint64_t next_id) {
  RowStore store(quantizer);
  store.planes_ = std::move(planes);
  const IdMap::Ids ids = store.Ids(rows);
  if (std::ranges::any_of(
          ids, [&](int64_t id) { return id < 0 || static_cast<uint64_t>(id) >= next_id; })) {
    return std::nullopt;
  }
  store.next_id_ = next_id;
  store.live_.resize(DivideUp(rows, 64));
  store.map_.Reserve(ids, 0);
  if (!store.Commit(rows)) return std::nullopt;
  return store;
}

std::optional<size_t> RowStore::Find(int64_t id) const {
  const std::optional<size_t> row = map_.Find(Ids(stored_), id);
  return row && IsLive(*row) ? row : std::nullopt;
}

void RowStore::Append(const Context& context, Array<int64_t> ids,
                      const MakeCodeSource& make_source) {
  const size_t count = ids.size;
  if (count == 0) return;
  Require(count <= FTQ_MAX_INDEX_ROWS - stored_, "an index holds at most ", FTQ_MAX_INDEX_ROWS,
          " rows");
  Require(ids.data != nullptr || next_id_ <= uint64_t{INT64_MAX} - (count - 1),
          "ids: there are none left above the highest id; give them explicitly");
  Reserve(stored_ + count);
  try {
    int64_t* added = planes_.Ids() + stored_;
    for (size_t i = 0; i < count; ++i) {
      added[i] = ids.data != nullptr ? ids[i] : static_cast<int64_t>(next_id_ + i);
    }
    CheckNew({added, count});
    map_.Reserve(Ids(stored_ + count), stored_);
    Write(context, count, make_source);
  } catch (...) {
    planes_.ClearTail(stored_);
    throw;
  }
  Commit(count);
}

void RowStore::CheckNew(IdMap::Ids ids) const {
  for (const int64_t id : ids) {
    Require(id >= 0, "ids: ", id, " is negative");
    Require(!Find(id), "ids: ", id, " is already in the index");
  }
  if (Ascends(ids)) return;
  std::vector<int64_t> sorted(ids.begin(), ids.end());
  std::ranges::sort(sorted);
  const auto repeated = std::ranges::adjacent_find(sorted);
  if (repeated != sorted.end()) Fail(FTQ_ERROR_ARGUMENT, "ids: ", *repeated, " is a duplicate");
}

void RowStore::Reserve(size_t rows) {
  live_.resize(std::max(live_.size(), DivideUp(rows, 64)));
  if (planes_.CanHold(rows)) return;
  // Room that is never written costs only address space.
  Planes larger(*quantizer_, std::max(rows, 2 * stored_));
  larger.CopyFrom(planes_, stored_);
  planes_ = std::move(larger);
}

// Threads take whole blocks, counted from the start of the last one in use.
void RowStore::Write(const Context& context, size_t count,
                     const MakeCodeSource& make_source) const {
  const size_t used = stored_ % kBlockRows;
  ForEachRun(context, used + count, quantizer_->RotatedDim(), kBlockRows, [&](Arena& arena) {
    return [&, source = make_source(arena),
            converter = Planes::Converter(context.kernels, planes_, arena)](size_t start,
                                                                            size_t size) {
      const size_t first = std::max(start, used) - used;
      const size_t rows = start + size - used - first;
      converter.Put(stored_ + first, rows, source(first, rows));
    };
  });
}

bool RowStore::Commit(size_t count) noexcept {
  const bool all_new = map_.Append(Ids(stored_ + count), stored_);
  for (size_t row = stored_; row < stored_ + count; ++row) {
    live_[row / 64] |= uint64_t{1} << (row % 64);
    next_id_ = std::max(next_id_, static_cast<uint64_t>(planes_.Ids()[row]) + 1);
  }
  stored_ += count;
  return all_new;
}

size_t RowStore::Remove(Array<int64_t> ids) noexcept {
  const size_t before = removed_;
  for (size_t i = 0; i < ids.size; ++i) {
    if (const std::optional<size_t> row = Find(ids[i])) {
      live_[*row / 64] &= ~(uint64_t{1} << (*row % 64));
      ++removed_;
    }
  }
  return removed_ - before;
}

RowStore RowStore::Compacted(const Context& context) const {
  std::vector<uint32_t> rows;
  std::vector<int64_t> ids;
  for (size_t row = 0; row < stored_; ++row) {
    if (!IsLive(row)) continue;
    rows.push_back(row);
    ids.push_back(planes_.Ids()[row]);
  }
  RowStore copy(*quantizer_);
  copy.next_id_ = next_id_;
  copy.Append(context, {ids.data(), ids.size()}, [&](Arena& arena) {
    const size_t size = quantizer_->CodeSize();
    return [&, size, converter = Planes::Converter(context.kernels, planes_, arena),
            codes = arena.Take<uint8_t>(kBlockRows * size)](size_t first, size_t count) {
      for (size_t i = 0; i < count; ++i) converter.Get(rows[first + i], codes + i * size);
      return Rows{codes, size};
    };
  });
  return copy;
}

}  // namespace ftq::core
