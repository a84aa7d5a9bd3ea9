// The choices of a scan: how many rows it may skip, and which way to score the others costs least.
// The margins decide the results, so they depend only on the index and the goal. The costs never
// change a result.
#pragma once

#include "core/score/driver.h"

namespace ftq::core {

// How far a bound lies above its estimate, in standard deviations of that estimate's error.
struct Margins {
  double signs = 0;   // 0 means that every row is scored in full
  double prefix = 0;  // 0 means that rescoring has only one stage

  [[nodiscard]] bool Shortlists() const { return signs > 0; }
};

// For a search of an index of `rows` live rows, all of which it reads.
Margins MarginsOfFullScan(const Quantizer& quantizer, Goal goal, size_t rows);
// For a search of the caller's blocks, whose packed codes have no prefix to read on its own.
Margins MarginsOfOwnBlocks(const Quantizer& quantizer, Goal goal, size_t rows);
// For a search that reads only some posting lists.
Margins MarginsOfLists(const Quantizer& quantizer, Goal goal, size_t rows);

// Whether `picks` pairs of a row and a query are scored sooner one by one than a whole tile of
// `blocks` is for all of `queries`. `batch` holds the queries as the first stage takes them.
bool PicksAreCheaper(const QueryBatch& batch, size_t picks, size_t blocks, size_t queries);

}  // namespace ftq::core
