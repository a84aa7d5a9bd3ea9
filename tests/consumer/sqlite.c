/* Links the SQLite extension statically, and prints the nearer of two rows. */
#include <ftq/sqlite.h>
#include <stdio.h>

static int print(void* context, int count, char** values, char** names) {
  (void)context, (void)count, (void)names;
  return printf("nearest %s\n", values[0]) < 0;
}

int main(void) {
  sqlite3* connection = NULL;
  const int failed = sqlite3_open(":memory:", &connection) ||
                     sqlite3_ftq_init(connection, NULL, NULL) ||
                     sqlite3_exec(connection,
                                  "CREATE VIRTUAL TABLE v USING ftq(dim=2);"
                                  "INSERT INTO v VALUES ('[1, 0]'), ('[0, 1]');"
                                  "SELECT rowid FROM v WHERE embedding MATCH '[1, 2]' AND k = 1",
                                  print, NULL, NULL);
  return sqlite3_close(connection) || failed;
}
