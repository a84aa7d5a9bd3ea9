// The rows of a table, in its shadow tables. docs/formats.md describes their layout.
//
// The rows fill slots 0 to rows - 1 of two arrays, one of codes and one of vectors. Every change
// goes straight to the shadow tables and is noted in a log, so nothing in memory has to follow a
// transaction: SQLite's own rollback undoes it all.
#pragma once

#include <list>

#include <algorithm>
#include <array>

#include "integrations/sqlite/slot_array.h"
#include "integrations/sqlite/vectors.h"

namespace ftq::sqlite {

inline constexpr std::array kShadowSuffixes = {"config", "rowids", "codes", "vectors", "log"};

// A row of the log. The last one describes the table as it is now.
struct Change {
  int64_t sequence;
  // Sequence numbers are used again after a rollback. This random number tells such changes apart.
  int64_t stamp;
  int64_t rowid;  // of the row that was inserted, updated or deleted
  int64_t rows;   // in the table after the change
  int64_t quantizer_stamp;
};

// Returns how many of its last changes a table of this size remembers. A connection that is further
// behind reads all the codes again, which by then is about as fast as following the changes.
inline int64_t LogLength(int64_t rows) { return std::max<int64_t>(64, rows / 32); }

class Store {
 public:
  Store(const Shadow& shadow, const Options& options);

  void Create();
  void Drop() const;
  void Rename(const std::string& name) const;
  // A change writes to several tables, and SQLite may keep no journal from which to undo half of
  // it. So a transaction first takes the lock of each, which a shared cache can refuse.
  void LockForWriting();
  // Reads every row, and throws at the first sign of damage.
  void Verify();

  [[nodiscard]] const Options& GetOptions() const { return options_; }
  // Returns the last change, and makes GetQuantizer() that change's. Each use begins with this.
  Change Head();
  [[nodiscard]] const Quantizer& GetQuantizer() const { return quantizer_; }
  // Returns false for a change that was rolled back, or that is too old for the log.
  bool IsLogged(const Change& change);
  std::vector<Change> ChangesAfter(const Change& change);

  std::optional<int64_t> SlotOf(int64_t rowid);
  int64_t UnusedRowid();

  // An entry of the codes is a rowid and then that row's code.
  [[nodiscard]] const SlotArray& Codes() const { return codes_; }
  [[nodiscard]] const SlotArray& Vectors() const { return vectors_; }
  [[nodiscard]] static int64_t RowidIn(const uint8_t* entry);
  [[nodiscard]] ftq_codes CodesIn(Bytes entries) const;

  struct Row {
    std::vector<uint8_t> entry;
    std::vector<uint8_t> vector;  // is empty with keep=none
  };
  [[nodiscard]] Row Encode(std::span<const float> vector) const;
  [[nodiscard]] Row Read(int64_t slot) const;
  // Returns the stored vector, or with keep=none the one that its code stands for.
  [[nodiscard]] std::vector<float> VectorAt(int64_t slot) const;

  // Writes a row that was encoded or read since the last Head(). `slot` is SlotOf(rowid).
  void Put(int64_t rowid, std::optional<int64_t> slot, Row row);
  void Delete(int64_t rowid);
  // Encodes all the rows again if their mean has moved far from the quantizer's centre. It looks
  // only once for about as many changes as there are rows, so that the cost of each stays constant.
  void FollowCenter();

 private:
  void Log(int64_t rowid, int64_t rows);
  void StartLog(const Quantizer& quantizer);
  void LoadQuantizer();

  const Shadow& shadow_;
  Options options_;
  Quantizer quantizer_;
  std::optional<int64_t> quantizer_stamp_;  // is empty until the stored quantizer has been read
  Change head_ = {};
  SlotArray codes_;
  SlotArray vectors_;
  std::list<Statement> locks_;
  Statement read_head_{shadow_, "SELECT * FROM @log ORDER BY sequence DESC LIMIT 1"};
  Statement read_log_{shadow_, "SELECT * FROM @log WHERE sequence >= ? ORDER BY sequence"};
  Statement append_log_{shadow_, "INSERT INTO @log VALUES (?, ?, ?, ?, ?)"};
  Statement trim_log_{shadow_, "DELETE FROM @log WHERE sequence < ?"};
  Statement find_slot_{shadow_, "SELECT slot FROM @rowids WHERE id = ?"};
  Statement last_rowid_{shadow_, "SELECT max(id) FROM @rowids"};
  Statement set_slot_{shadow_, "REPLACE INTO @rowids VALUES (?, ?)"};
  Statement drop_slot_{shadow_, "DELETE FROM @rowids WHERE id = ?"};
};

}  // namespace ftq::sqlite
