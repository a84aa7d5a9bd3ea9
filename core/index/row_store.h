#pragma once

#include "core/index/id_map.h"
#include "core/index/new_rows.h"

namespace ftq::core {

// A bit for each row.
using RowBits = std::vector<uint64_t>;

inline bool IsSet(const RowBits& bits, size_t row) { return (bits[row / 64] >> row % 64 & 1) != 0; }

inline void SetBit(RowBits& bits, size_t row) { bits[row / 64] |= uint64_t{1} << row % 64; }

// The rows of an index, in the order they were added. A removed row stays in place, unmarked in
// Live(), until the store is compacted. A call that throws changes nothing.
class RowStore {
 public:
  explicit RowStore(const Quantizer& quantizer);

  // Takes over planes read from a file. Returns nothing if their ids are not distinct and below
  // `next_id`.
  static std::optional<RowStore> Adopt(const Context& context, const Quantizer& quantizer,
                                       Planes planes, size_t rows, uint64_t next_id);

  // One that shares no writable memory with this. An Append under way is left out.
  [[nodiscard]] RowStore Copy() const;

  [[nodiscard]] const Quantizer& GetQuantizer() const { return *quantizer_; }
  [[nodiscard]] const Planes& Data() const { return planes_; }
  // With the scales that searches use.
  [[nodiscard]] BlockView View() const;
  [[nodiscard]] size_t Stored() const { return stored_; }  // removed rows included
  [[nodiscard]] size_t Size() const { return stored_ - removed_; }
  [[nodiscard]] uint64_t NextId() const { return next_id_; }
  [[nodiscard]] bool IdsAreRows() const { return map_.Ascending() && next_id_ == stored_; }

  // Lives, and is the same, for as long as each stored row keeps its number and its id.
  [[nodiscard]] const std::shared_ptr<const void>& Numbering() const { return numbering_; }

  [[nodiscard]] const RowBits& Live() const { return live_; }
  [[nodiscard]] std::optional<size_t> Find(int64_t id) const;
  // The live rows from `first` on, and their ids.
  [[nodiscard]] std::vector<uint32_t> LiveRows(size_t first = 0) const;
  [[nodiscard]] std::vector<int64_t> IdsOf(std::span<const uint32_t> rows) const;

  // `before_commit` runs when the new rows can be read after the stored ones, and may still throw.
  void Append(const Context& context, const NewRows& rows,
              const std::function<void()>& before_commit = {});

  size_t Remove(Array<int64_t> ids) noexcept;

  // A copy without the removed rows.
  [[nodiscard]] RowStore Compacted(const Context& context) const;

 private:
  [[nodiscard]] IdMap::Ids Ids(size_t rows) const { return {planes_.Ids(), rows}; }
  void CheckNew(IdMap::Ids ids, bool replace) const;
  void Reserve(size_t rows);
  void Write(const Context& context, const NewRows& rows) const;
  void Rescale(const Context& context, size_t end);
  // Makes the `count` rows after the stored ones part of the store.
  bool Commit(size_t count) noexcept;

  const Quantizer* quantizer_;
  Planes planes_;
  std::vector<float> scales_;  // for whole blocks, if the quantizer needs a Rescaler
  IdMap map_;
  RowBits live_;
  std::shared_ptr<const void> numbering_ = std::make_shared<char>();
  size_t stored_ = 0;
  size_t removed_ = 0;
  uint64_t next_id_ = 0;
};

}  // namespace ftq::core
