// The rows of one query: those of a search, or of a scan in the order of their rowids.
//
// A search with no k goes on for as long as SQLite asks for rows. That is how LIMIT works in a
// join, or under a filter that only SQLite can evaluate.
#pragma once

#include <cmath>

#include "integrations/sqlite/plan.h"
#include "integrations/sqlite/table.h"

namespace ftq::sqlite {

class Cursor : public sqlite3_vtab_cursor {
 public:
  explicit Cursor(Table& table) : sqlite3_vtab_cursor{&table}, table_(table) {}

  void Start(std::string_view plan, Values values);
  void Next();
  [[nodiscard]] bool IsDone() const { return !row_; }
  [[nodiscard]] int64_t Rowid() const { return row_ ? row_->rowid : 0; }
  void Read(Column column, sqlite3_context* result);

 private:
  // Starts a scan of the rowids that satisfy the plan's comparisons.
  Run SelectRowids(std::string_view plan, Values values);
  void Apply(Term term, sqlite3_value* value, Search& search) const;
  // Returns the row of the search that has all of these rowids, if there is one.
  [[nodiscard]] std::optional<Neighbor> FindJoined(const Search& search, Values rowids) const;

  Table& table_;
  std::string selection_sql_;
  std::optional<Statement> selection_;
  // A started cursor has one of these two.
  std::optional<Run> scan_;
  std::optional<Search> search_;
  bool is_joined_ = false;  // the search then has at most one row
  std::optional<Neighbor> row_;
};

}  // namespace ftq::sqlite
