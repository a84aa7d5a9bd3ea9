#pragma once

#include <functional>

#include "core/index/id_map.h"
#include "core/index/planes.h"

namespace ftq::core {

// The rows of an index, in the order they were added. A removed row stays in place, unmarked in
// Live(), until the store is compacted. A call that throws changes nothing.
class RowStore {
 public:
  // Gives the codes of rows [first, first + count) of a batch; at most a block at a time.
  using CodeSource = std::function<Rows(size_t first, size_t count)>;
  // Makes one for each thread.
  using MakeCodeSource = std::function<CodeSource(Arena&)>;

  explicit RowStore(const Quantizer& quantizer);

  // Takes over planes read from a file. Returns nothing if their ids are not distinct and below
  // `next_id`.
  static std::optional<RowStore> Adopt(const Quantizer& quantizer, Planes planes, size_t rows,
                                       uint64_t next_id);

  [[nodiscard]] const Planes& Data() const { return planes_; }
  [[nodiscard]] size_t Stored() const { return stored_; }  // removed rows included
  [[nodiscard]] size_t Size() const { return stored_ - removed_; }
  [[nodiscard]] uint64_t NextId() const { return next_id_; }

  // A bit for each stored row.
  [[nodiscard]] const std::vector<uint64_t>& Live() const { return live_; }
  [[nodiscard]] bool IsLive(size_t row) const { return (live_[row / 64] >> (row % 64) & 1) != 0; }
  [[nodiscard]] std::optional<size_t> Find(int64_t id) const;

  // With null ids.data, ids count on from NextId().
  void Append(const Context& context, Array<int64_t> ids, const MakeCodeSource& make_source);

  size_t Remove(Array<int64_t> ids) noexcept;

  // A copy without the removed rows.
  [[nodiscard]] RowStore Compacted(const Context& context) const;

 private:
  [[nodiscard]] IdMap::Ids Ids(size_t rows) const { return {planes_.Ids(), rows}; }
  void CheckNew(IdMap::Ids ids) const;
  void Reserve(size_t rows);
  void Write(const Context& context, size_t count, const MakeCodeSource& make_source) const;
  // Makes the `count` rows after the stored ones part of the store.
  bool Commit(size_t count) noexcept;

  const Quantizer* quantizer_;
  Planes planes_;
  IdMap map_;
  std::vector<uint64_t> live_;
  size_t stored_ = 0;
  size_t removed_ = 0;
  uint64_t next_id_ = 0;
};

}  // namespace ftq::core
