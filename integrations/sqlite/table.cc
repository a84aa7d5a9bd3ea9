#include "integrations/sqlite/table.h"

#include <cmath>

#include "integrations/sqlite/plan.h"

namespace ftq::sqlite {
namespace {

bool IsNull(sqlite3_value* value) { return sqlite3_value_type(value) == SQLITE_NULL; }

}  // namespace

std::optional<int64_t> IntegerIn(sqlite3_value* value) {
  const int type = sqlite3_value_numeric_type(value);
  if (type == SQLITE_INTEGER) return sqlite3_value_int64(value);
  const double real = sqlite3_value_double(value);
  if (type != SQLITE_FLOAT || std::abs(real) >= 0x1p63 || std::trunc(real) != real)
    return std::nullopt;
  return static_cast<int64_t>(real);
}

// SQLite keeps no journal for a statement that writes one row. So everything that the user can get
// wrong is checked before the first write.
int64_t Table::Update(Values values) {
  const bool replaces = sqlite3_vtab_on_conflict(shadow.connection) == SQLITE_REPLACE;
  store.Head();
  const bool is_new = IsNull(values[0]);
  const int64_t old = sqlite3_value_int64(values[0]);
  if (values.size() == 1) {
    store.Delete(old);
    store.FollowCenter();
    return old;
  }

  const Values columns = values.subspan(2);
  if (!std::ranges::all_of(columns.subspan(kDistance), IsNull))
    Fail(SQLITE_ERROR, "distance, k and candidates belong to a search, and cannot be written");
  const std::optional<int64_t> rowid =
      is_new && IsNull(values[1]) ? store.UnusedRowid() : IntegerIn(values[1]);
  if (!rowid) Fail(SQLITE_MISMATCH, "a rowid must be an integer");
  const std::optional<int64_t> slot = is_new ? std::nullopt : store.SlotOf(old);
  if (!is_new && !slot) return old;  // OR REPLACE has removed it, earlier in this statement
  Store::Row row = slot && sqlite3_value_nochange(columns[kEmbedding]) != 0
                       ? store.Read(*slot)
                       : store.Encode(parser.Parse(columns[kEmbedding], store.GetOptions().Dim()));
  const bool moves = !is_new && *rowid != old;
  const std::optional<int64_t> target = is_new || moves ? store.SlotOf(*rowid) : slot;
  if ((is_new || moves) && !replaces && target)
    Fail(SQLITE_CONSTRAINT_ROWID, "UNIQUE constraint failed: ", shadow.table, ".rowid");

  store.Put(*rowid, target, std::move(row));
  if (moves) store.Delete(old);
  store.FollowCenter();
  return *rowid;
}

}  // namespace ftq::sqlite
