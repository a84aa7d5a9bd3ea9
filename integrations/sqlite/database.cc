#include "integrations/sqlite/database.h"

namespace ftq::sqlite {

std::string Quoted(std::string_view name) {
  std::string quoted = "\"";
  for (const char letter : name) quoted.append(letter == '"' ? 2 : 1, letter);
  return quoted + '"';
}

std::string Shadow::Expand(std::string_view sql) const {
  std::string expanded;
  for (size_t at = sql.find('@'); at != std::string_view::npos; at = sql.find('@')) {
    const size_t end = std::min(sql.find_first_of(" (;", at), sql.size());
    expanded += sql.substr(0, at);
    expanded += Quoted(schema) + '.';
    expanded += Quoted(table + '_' + std::string(sql.substr(at + 1, end - at - 1)));
    sql.remove_prefix(end);
  }
  return expanded += sql;
}

void Shadow::Execute(std::string_view sql) const {
  Check(sqlite3_exec(connection, Expand(sql).c_str(), nullptr, nullptr, nullptr));
}

void Shadow::Check(int result) const {
  if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE) return;
  // Passed on as it is, this result would let OR IGNORE skip a row that is half written.
  if ((result & 0xFF) == SQLITE_CONSTRAINT) Damaged(sqlite3_errmsg(connection));
  Fail(result, sqlite3_errmsg(connection));
}

void Run::Bind(int parameter, int64_t value) const {
  shadow_.Check(sqlite3_bind_int64(statement_, parameter, value));
}

void Run::Bind(int parameter, Bytes value) const {
  shadow_.Check(
      sqlite3_bind_blob64(statement_, parameter, value.data(), value.size(), SQLITE_TRANSIENT));
}

void Run::Bind(int parameter, sqlite3_value* value) const {
  shadow_.Check(sqlite3_bind_value(statement_, parameter, value));
}

bool Run::Step() const {
  const int result = sqlite3_step(statement_);
  shadow_.Check(result);
  return result == SQLITE_ROW;
}

Bytes Run::Blob(int column) const {
  const void* data = sqlite3_column_blob(statement_, column);
  return {static_cast<const uint8_t*>(data),
          static_cast<size_t>(sqlite3_column_bytes(statement_, column))};
}

sqlite3_stmt* Statement::Prepared() {
  if (statement_ == nullptr) {
    shadow_.Check(sqlite3_prepare_v3(shadow_.connection, shadow_.Expand(sql_).c_str(), -1,
                                     SQLITE_PREPARE_PERSISTENT, &statement_, nullptr));
  }
  return statement_;
}

}  // namespace ftq::sqlite
