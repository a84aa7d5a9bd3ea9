// Which terms of a query the table evaluates itself.
#pragma once

#include "integrations/sqlite/database.h"

namespace ftq::sqlite {

inline constexpr const char* kSchema =
    "CREATE TABLE x(embedding BLOB, distance REAL HIDDEN, k INTEGER HIDDEN,"
    " candidates INTEGER HIDDEN)";
enum Column : int8_t { kRowid = -1, kEmbedding, kDistance, kK, kCandidates };

// A plan is a string with one of these letters for each argument that SQLite gives the cursor.
enum class Term : char {
  kNone = 0,
  kMatch = 'm',
  kK = 'k',
  kCandidates = 'c',
  kLimit = 'l',
  kOffset = 'o',
  kRowidIn = 'i',
  kRowidEquals = '=',
  kRowidEqualsUnknown = '?',  // a value that is no literal, and so may come from a join
  kRowidIsNot = '!',
  kRowidBelow = '<',
  kRowidAtMost = '[',
  kRowidAbove = '>',
  kRowidAtLeast = ']',
  kDistanceBelow = 'b',
  kDistanceAtMost = 'B',
  kDistanceAbove = 'a',
  kDistanceAtLeast = 'A',
};

// Returns the SQL operator of a term that compares the rowid with one value, and otherwise null.
const char* RowidOperator(Term term);

// Does the work of xBestIndex. It returns false if SQLite must try another order of the join.
bool ChoosePlan(sqlite3_index_info& info);

}  // namespace ftq::sqlite
