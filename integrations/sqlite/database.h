// SQLite's statements and errors, in C++.
#pragma once

#include <sqlite3ext.h>

#include <cstdint>
#include <ftq/ftq.hpp>
#include <string_view>
#include <utility>

namespace ftq::sqlite {

// The macros of sqlite3ext.h call SQLite through this name. A process may hold two copies of
// SQLite, as Python does with sqlite3 and apsw, so each call from SQLite first points it at the
// caller's.
inline thread_local const sqlite3_api_routines* sqlite3_api = nullptr;

using Bytes = std::span<const uint8_t>;

// An error that SQLite reports under a result code of its own.
struct SqlError : std::runtime_error {
  SqlError(int result, const std::string& message) : std::runtime_error(message), code(result) {}
  int code;
};

template <class... Parts>
[[noreturn]] void Fail(int code, const Parts&... parts) {
  std::string message;
  const auto append = [&]<class Part>(const Part& part) {
    if constexpr (std::is_integral_v<Part>) {
      message += std::to_string(part);
    } else {
      message += std::string_view(part);
    }
  };
  (append(parts), ...);
  throw SqlError(code, message);
}

// The shadow tables of one virtual table, whose names are its own with a suffix.
struct Shadow {
  sqlite3* connection;
  std::string schema;
  std::string table;

  // Returns the SQL with each @suffix replaced by that shadow table's quoted name.
  [[nodiscard]] std::string Expand(std::string_view sql) const;
  void Execute(std::string_view sql) const;
  // Throws unless the result is a success.
  void Check(int result) const;

  template <class... Parts>
  [[noreturn]] void Damaged(const Parts&... parts) const {
    Fail(SQLITE_CORRUPT_VTAB, "the shadow tables of ", table, " are damaged: ", parts...);
  }
};

std::string Quoted(std::string_view name);
// SQL ignores the case of ASCII letters alone, whatever the locale.
inline char ToLower(char letter) {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
}

// One execution of a statement. It resets the statement when it ends, which frees its locks.
class Run {
 public:
  Run(const Shadow& shadow, sqlite3_stmt* statement) : shadow_(shadow), statement_(statement) {}
  Run(Run&& other) noexcept
      : shadow_(other.shadow_), statement_(std::exchange(other.statement_, nullptr)) {}
  ~Run() { sqlite3_reset(statement_); }

  void Bind(int parameter, int64_t value) const;
  void Bind(int parameter, Bytes value) const;
  void Bind(int parameter, sqlite3_value* value) const;

  // Returns whether there is another row.
  [[nodiscard]] bool Step() const;
  [[nodiscard]] sqlite3_stmt* Get() const { return statement_; }
  [[nodiscard]] int64_t Integer(int column) const {
    return sqlite3_column_int64(statement_, column);
  }
  // The bytes last until the next step.
  [[nodiscard]] Bytes Blob(int column) const;

 private:
  const Shadow& shadow_;
  sqlite3_stmt* statement_;
};

// A statement that is prepared on its first use, so that a damaged table can still be dropped.
class Statement {
 public:
  Statement(const Shadow& shadow, std::string sql) : shadow_(shadow), sql_(std::move(sql)) {}
  Statement(const Statement&) = delete;
  Statement& operator=(const Statement&) = delete;
  ~Statement() { sqlite3_finalize(statement_); }

  template <class... Values>
  Run Start(const Values&... values) {
    Run run(shadow_, Prepared());
    [[maybe_unused]] int parameter = 0;
    (run.Bind(++parameter, values), ...);
    return run;
  }
  template <class... Values>
  void Execute(const Values&... values) {
    std::ignore = Start(values...).Step();
  }

 private:
  sqlite3_stmt* Prepared();

  const Shadow& shadow_;
  std::string sql_;
  sqlite3_stmt* statement_ = nullptr;
};

}  // namespace ftq::sqlite
