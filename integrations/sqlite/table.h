// One connection's view of a virtual table.
#pragma once

#include "integrations/sqlite/search.h"

namespace ftq::sqlite {

using Values = std::span<sqlite3_value* const>;

// Returns the integer that SQL finds equal to this value, if there is one.
std::optional<int64_t> IntegerIn(sqlite3_value* value);

struct Table : sqlite3_vtab {
  Table(Shadow names, const Options& options)
      : sqlite3_vtab(), shadow(std::move(names)), store(shadow, options) {}

  // Does the work of xUpdate, and returns the rowid of the row that it wrote.
  int64_t Update(Values values);

  const sqlite3_api_routines* api = sqlite3_api;
  Shadow shadow;
  Store store;
  Searcher searcher{shadow, store};
  VectorParser parser{shadow};
  // A join may ask for the same search once for each of its other rows, each time with a new
  // cursor.
  struct {
    std::optional<Search> search;
    int64_t stamp = 0;           // of the table's last change at that time
    std::vector<Neighbor> rows;  // by rowid
  } joined;
};

}  // namespace ftq::sqlite
