// The entry point, and the methods that SQLite calls. No exception goes past them.
#include "integrations/sqlite/cursor.h"

namespace ftq::sqlite {
namespace {

constexpr int kOldestSqlite = 3'038'000;  // which first hands a table a whole IN list

void Report(char** message, const char* text) {
  if (message == nullptr) return;
  sqlite3_free(*message);
  *message = sqlite3_mprintf("ftq: %s", text);
}

// Runs `work`, and turns what it throws into a result code and a message.
template <class Work>
int Guard(char** message, const Work& work) noexcept {
  try {
    work();
    return SQLITE_OK;
  } catch (const SqlError& error) {
    Report(message, error.what());
    return error.code;
  } catch (const Error& error) {
    Report(message, error.what());
    return error.status() == FTQ_ERROR_MEMORY ? SQLITE_NOMEM : SQLITE_ERROR;
  } catch (const std::bad_alloc&) {
    return SQLITE_NOMEM;
  } catch (const std::exception& error) {
    Report(message, error.what());
    return SQLITE_ERROR;
  }
}

Table& Enter(sqlite3_vtab* self) {
  Table& table = *static_cast<Table*>(self);
  sqlite3_api = table.api;
  return table;
}

template <class Work>
int WithTable(sqlite3_vtab* table, const Work& work) noexcept {
  return Guard(&table->zErrMsg, [&] { work(Enter(table)); });
}

template <class Work>
int WithCursor(sqlite3_vtab_cursor* cursor, const Work& work) noexcept {
  return Guard(&Enter(cursor->pVtab).zErrMsg, [&] { work(*static_cast<Cursor*>(cursor)); });
}

// Writes to the shadow tables must not show in the user's last_insert_rowid().
class KeepLastRowid {
 public:
  explicit KeepLastRowid(sqlite3* connection)
      : connection_(connection), rowid_(sqlite3_last_insert_rowid(connection)) {}
  KeepLastRowid(const KeepLastRowid&) = delete;
  KeepLastRowid& operator=(const KeepLastRowid&) = delete;
  ~KeepLastRowid() { sqlite3_set_last_insert_rowid(connection_, rowid_); }

 private:
  sqlite3* connection_;
  sqlite3_int64 rowid_;
};

// The arguments are the names of the module, the database and the table, and then the options.
template <bool kCreates>
int Connect(sqlite3* connection, void* api, int count, const char* const* arguments,
            sqlite3_vtab** out, char** message) {
  sqlite3_api = static_cast<const sqlite3_api_routines*>(api);
  return Guard(message, [&] {
    auto table = std::make_unique<Table>(Shadow{connection, arguments[1], arguments[2]},
                                         ParseOptions({arguments + 3, arguments + count}));
    table->shadow.Check(sqlite3_declare_vtab(connection, kSchema));
    sqlite3_vtab_config(connection, SQLITE_VTAB_CONSTRAINT_SUPPORT, 1);
    sqlite3_vtab_config(connection, SQLITE_VTAB_INNOCUOUS);
    if (kCreates) {
      const KeepLastRowid keep(connection);
      table->store.Create();
    }
    *out = table.release();
  });
}

int Disconnect(sqlite3_vtab* table) {
  delete &Enter(table);
  return SQLITE_OK;
}

int Destroy(sqlite3_vtab* self) {
  const int result = WithTable(self, [](const Table& table) { table.store.Drop(); });
  return result == SQLITE_OK ? Disconnect(self) : result;
}

// SQLite connects to the table again afterwards, under its new name.
int Rename(sqlite3_vtab* self, const char* name) {
  return WithTable(self, [&](const Table& table) { table.store.Rename(name); });
}

int BestIndex(sqlite3_vtab* self, sqlite3_index_info* info) {
  bool is_usable = true;
  const int result = Guard(&Enter(self).zErrMsg, [&] { is_usable = ChoosePlan(*info); });
  return is_usable ? result : SQLITE_CONSTRAINT;
}

int Update(sqlite3_vtab* self, int count, sqlite3_value** values, sqlite3_int64* rowid) {
  return WithTable(self, [&](Table& table) {
    const KeepLastRowid keep(table.shadow.connection);
    *rowid = table.Update({values, values + count});
  });
}

int Begin(sqlite3_vtab* self) {
  return WithTable(self, [](Table& table) { table.store.LockForWriting(); });
}

// SQLite gives no table here, so this thread may not know its routines, and must call none.
int IsShadowName(const char* suffix) {
  const auto matches = [&](std::string_view own) {
    return std::ranges::equal(std::string_view(suffix), own, {}, ToLower);
  };
  return std::ranges::any_of(kShadowSuffixes, matches) ? 1 : 0;
}

// PRAGMA integrity_check takes damage as a message, and any other result as its own failure.
int Integrity(sqlite3_vtab* self, const char* /*schema*/, const char* /*name*/, int is_quick,
              char** message) {
  Store& store = Enter(self).store;
  const int result = Guard(message, [&] { is_quick != 0 ? void(store.Head()) : store.Verify(); });
  return result == SQLITE_CORRUPT_VTAB || result == SQLITE_ERROR ? SQLITE_OK : result;
}

int Open(sqlite3_vtab* self, sqlite3_vtab_cursor** cursor) {
  return WithTable(self, [&](Table& table) { *cursor = new Cursor(table); });
}

int Close(sqlite3_vtab_cursor* cursor) {
  Enter(cursor->pVtab);
  delete static_cast<Cursor*>(cursor);
  return SQLITE_OK;
}

int Filter(sqlite3_vtab_cursor* self, int /*number*/, const char* plan, int count,
           sqlite3_value** values) {
  return WithCursor(self, [&](Cursor& cursor) { cursor.Start(plan, {values, values + count}); });
}

int Next(sqlite3_vtab_cursor* self) {
  return WithCursor(self, [](Cursor& cursor) { cursor.Next(); });
}

int IsDone(sqlite3_vtab_cursor* self) { return static_cast<Cursor*>(self)->IsDone() ? 1 : 0; }

int Read(sqlite3_vtab_cursor* self, sqlite3_context* result, int column) {
  return WithCursor(self,
                    [&](Cursor& cursor) { cursor.Read(static_cast<Column>(column), result); });
}

int Rowid(sqlite3_vtab_cursor* self, sqlite3_int64* rowid) {
  *rowid = static_cast<Cursor*>(self)->Rowid();
  return SQLITE_OK;
}

// Headers before 3.44 lack the last method, though the SQLite that loads us may call it.
struct Module {
  sqlite3_module methods;
#if SQLITE_VERSION_NUMBER < 3044000
  decltype(&Integrity) integrity;
#endif
};

constexpr Module kModule = [] {
  Module module = {};
  sqlite3_module& methods = module.methods;
  methods.iVersion = 4;
  methods.xCreate = Connect<true>;
  methods.xConnect = Connect<false>;
  methods.xBestIndex = BestIndex;
  methods.xDisconnect = Disconnect;
  methods.xDestroy = Destroy;
  methods.xOpen = Open;
  methods.xClose = Close;
  methods.xFilter = Filter;
  methods.xNext = Next;
  methods.xEof = IsDone;
  methods.xColumn = Read;
  methods.xRowid = Rowid;
  methods.xUpdate = Update;
  methods.xBegin = Begin;
  methods.xRename = Rename;
  methods.xShadowName = IsShadowName;
#if SQLITE_VERSION_NUMBER < 3044000
  module.integrity = Integrity;
#else
  methods.xIntegrity = Integrity;
#endif
  return module;
}();

}  // namespace
}  // namespace ftq::sqlite

#if defined(_WIN32) && !defined(SQLITE_CORE)
#define FTQ_ENTRY_POINT __declspec(dllexport)
#else
#define FTQ_ENTRY_POINT FTQ_API
#endif

extern "C" FTQ_ENTRY_POINT int sqlite3_ftq_init(sqlite3* connection, char** error,
                                                const sqlite3_api_routines* api) {
  using namespace ftq::sqlite;
  sqlite3_api = api;
  return Guard(error, [&] {
    if (sqlite3_libversion_number() < kOldestSqlite)
      Fail(SQLITE_ERROR, "SQLite 3.38 or later is needed, and this is ", sqlite3_libversion());
    Shadow{connection, "", ""}.Check(sqlite3_create_module(connection, "ftq", &kModule.methods,
                                                           const_cast<sqlite3_api_routines*>(api)));
  });
}
