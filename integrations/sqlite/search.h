// One search, as SQLite reads it row by row. It estimates the nearest rows in growing batches,
// reranks them in that order, and holds a row back until no other can be nearer.
#pragma once

#include "integrations/sqlite/searcher.h"

namespace ftq::sqlite {

struct Search {
  // Returns the next row, in the order of their distances.
  std::optional<Neighbor> Next(Searcher& searcher);
  bool operator==(const Search&) const = default;

  Query query;
  std::optional<int64_t> k;
  int64_t expected = 0;      // rows, from k or from a LIMIT
  double least = -HUGE_VAL;  // the limits on a row's distance, which it may equal
  double most = HUGE_VAL;

 private:
  // Returns the next row that no other can beat, and counts it as returned.
  std::optional<Neighbor> Settle(Searcher& searcher);
  // Returns the distance below which no row lies that is not waiting yet.
  [[nodiscard]] double Horizon() const;
  void Estimate(Searcher& searcher);
  void Rerank(Searcher& searcher);

  int64_t returned_ = 0;
  bool has_ended_ = false;
  int64_t trusted_ = 0;            // so many more rows are taken whatever the horizon is
  std::vector<Neighbor> waiting_;  // a heap, with the nearest on top
  std::vector<Neighbor> settled_;  // what is left of the expected rows, with the nearest last
  // The last batch, of which the first `reranked_` rows are waiting or gone.
  std::vector<Neighbor> batch_;
  size_t reranked_ = 0;
  bool is_last_batch_ = false;
  int64_t stamp_ = 0;
  double margin_ = 0;  // see Searcher::Margin
  bool is_squared_ = false;
};

}  // namespace ftq::sqlite
