// One search, as SQLite reads it row by row.
#pragma once

#include "integrations/sqlite/searcher.h"

namespace ftq::sqlite {

struct Search {
  // Returns the next row, in the order of their distances.
  std::optional<Neighbor> Next(Searcher& searcher);
  bool operator==(const Search&) const = default;

  Query query;
  std::optional<int64_t> k;
  // So many rows, from k or from a LIMIT, come from the first batch whatever its horizon is.
  int64_t expected = 0;
  double least = -HUGE_VAL;  // the limits on a row's distance, which it may equal
  double most = HUGE_VAL;

 private:
  void Fetch(Searcher& searcher);

  int64_t taken_ = 0;
  int64_t returned_ = 0;
  int64_t batch_size_ = 0;
  std::vector<Neighbor> waiting_;  // with the nearest last
  double horizon_ = -HUGE_VAL;
};

}  // namespace ftq::sqlite
