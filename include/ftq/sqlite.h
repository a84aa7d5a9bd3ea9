/* For programs that link ftq's SQLite extension statically. docs/sqlite.md describes its SQL. */
#ifndef FTQ_SQLITE_H
#define FTQ_SQLITE_H

#include <sqlite3.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Adds the virtual table `ftq` to a connection, and returns a result code of SQLite. `error` and
 * `api` may be NULL. To add it to every connection, pass this to sqlite3_auto_extension. */
int sqlite3_ftq_init(sqlite3* connection, char** error, const sqlite3_api_routines* api);

#ifdef __cplusplus
}
#endif

#endif /* FTQ_SQLITE_H */
