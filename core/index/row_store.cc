#include "core/index/row_store.h"

#include "core/base/error.h"
#include "core/codec/row_tiles.h"
#include "core/search/rescaler.h"

namespace ftq::core {

RowStore::RowStore(const Quantizer& quantizer) : quantizer_(&quantizer), planes_(quantizer, 0) {}

std::optional<RowStore> RowStore::Adopt(const Context& context, const Quantizer& quantizer,
                                        Planes planes, size_t rows, uint64_t next_id) {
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
  store.Rescale(context, rows);
  if (!store.Commit(rows)) return std::nullopt;
  return store;
}

RowStore RowStore::Copy() const {
  RowStore copy = *this;
  copy.numbering_ = std::make_shared<char>();
  if (planes_.Writable()) {
    copy.planes_ = Planes(*quantizer_, stored_);
    copy.planes_.CopyFrom(planes_, stored_);
    copy.planes_.ClearTail(stored_);
  }
  return copy;
}

BlockView RowStore::View() const {
  BlockView view = planes_.View();
  if (!scales_.empty()) view.terms.scales[0] = scales_.data();
  return view;
}

std::optional<size_t> RowStore::Find(int64_t id) const {
  const std::optional<size_t> row = map_.Find(Ids(stored_), id);
  return row && IsSet(live_, *row) ? row : std::nullopt;
}

std::vector<uint32_t> RowStore::LiveRows(size_t first) const {
  std::vector<uint32_t> rows;
  rows.reserve(std::min(Size(), stored_ - first));
  for (size_t row = first; row < stored_; ++row) {
    if (IsSet(live_, row)) rows.push_back(row);
  }
  return rows;
}

std::vector<int64_t> RowStore::IdsOf(std::span<const uint32_t> rows) const {
  std::vector<int64_t> ids(rows.size());
  std::ranges::transform(rows, ids.begin(), [&](uint32_t row) { return planes_.Ids()[row]; });
  return ids;
}

void RowStore::Append(const Context& context, const NewRows& rows,
                      const std::function<void()>& before_commit) {
  const Array<int64_t> ids = rows.ids;
  const size_t count = ids.size;
  if (count == 0) return;
  Require(count <= FTQ_MAX_INDEX_ROWS - stored_, "an index holds at most ", FTQ_MAX_INDEX_ROWS,
          " rows");
  Require(ids.data != nullptr || next_id_ <= uint64_t{INT64_MAX} - (count - 1),
          "ids: there are none left above the highest id; give them explicitly");
  Reserve(stored_ + count);
  int64_t* added = planes_.Ids() + stored_;
  try {
    for (size_t i = 0; i < count; ++i) {
      added[i] = ids.data != nullptr ? ids[i] : static_cast<int64_t>(next_id_ + i);
    }
    CheckNew({added, count}, rows.replace);
    map_.Reserve(Ids(stored_ + count), stored_);
    Write(context, rows);
    Rescale(context, stored_ + count);
    if (before_commit) before_commit();
  } catch (...) {
    planes_.ClearTail(stored_);
    throw;
  }
  if (rows.replace) Remove({added, count});
  Commit(count);
}

void RowStore::CheckNew(IdMap::Ids ids, bool replace) const {
  for (const int64_t id : ids) {
    Require(id >= 0, "ids: ", id, " is negative");
    Require(replace || !Find(id), "ids: ", id, " is already in the index");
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
void RowStore::Write(const Context& context, const NewRows& rows) const {
  const size_t used = stored_ % kBlockRows;
  ForEachRun(context, used + rows.ids.size, quantizer_->RotatedDim(), kBlockRows,
             [&](Arena& arena) {
               return [&, source = rows.make_source(arena),
                       converter = Planes::Converter(context.kernels, planes_, arena)](
                          size_t start, size_t size) {
                 const size_t first = std::max(start, used) - used;
                 const size_t count = start + size - used - first;
                 converter.Put(stored_ + first, count, source(first, count));
               };
             });
}

// Of the blocks that have rows from the stored ones up to `end`.
void RowStore::Rescale(const Context& context, size_t end) {
  if (!Rescaler::IsNeeded(*quantizer_)) return;
  scales_.resize(RoundUp(end, kBlockRows));
  const size_t start = stored_ / kBlockRows * kBlockRows;
  ForEachRun(context, end - start, quantizer_->RotatedDim(), kBlockRows, [&](Arena& arena) {
    return [&, rescaler = std::make_unique<Rescaler>(context.kernels, *quantizer_, true, arena),
            tiles = PlaneTiles(context.kernels, *quantizer_, planes_.View(), arena)](
               size_t first, size_t count) mutable {
      BlockSet block;
      block.Add((start + first) / kBlockRows, FirstRows(count));
      tiles.Seek(block, {});
      rescaler->Rescale(tiles.Whole(), 0, &scales_[start + first]);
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
  const std::vector<uint32_t> rows = LiveRows();
  RowStore copy(*quantizer_);
  copy.next_id_ = next_id_;
  copy.Append(context, {{IdsOf(rows).data(), rows.size()},
                        false,
                        FromPlanes(context.kernels, *quantizer_, planes_, rows)});
  return copy;
}

}  // namespace ftq::core
