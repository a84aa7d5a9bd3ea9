// Runs queries over rows in tiles, on threads, into a matrix or a top k.
#pragma once

#include <functional>
#include <memory>

#include "core/search/tile_scorer.h"
#include "core/search/top_k.h"

namespace ftq::core {

// Writes a group's keys into the caller's matrix. Here and in Rankings, queries are numbered within
// the group being scanned.
struct Matrix {
  Measure measure;
  MutableRows out;

  // The keys of rows [first, first + count).
  void Take(size_t query, size_t first, size_t count, const float* keys) const;
};

// One thread's way through one kind of rows. The Sink is a Matrix or Rankings.
template <class Sink>
class Scanner {
 public:
  virtual ~Scanner() = default;
  // Starts a group of queries.
  virtual void Prepare(size_t first, size_t count) = 0;
  // Scores the group against up to kTileRows rows, from a multiple of that.
  virtual void Scan(size_t first, size_t count, Sink& sink) = 0;
};

struct ScanShape {
  size_t queries;
  size_t rows;
  size_t row_bytes;    // scanned for each row
  size_t query_bytes;  // held for each query of a group
};

// A group's top k for each query, with the rows that may enter them.
class Rankings {
 public:
  // `allowed` has a bit for each row, or is null for all.
  Rankings(const KernelTable& kernels, size_t queries, size_t k, const uint64_t* allowed);

  TopK& operator[](size_t query) { return tops_[query]; }

  // The allowed rows, counted from `first`, whose key may enter the query's top k. The list lasts
  // until the next call.
  std::span<const uint32_t> Select(size_t query, size_t first, size_t count, const float* keys);

  void Take(size_t query, size_t first, size_t count, const float* keys);

 private:
  const KernelTable& kernels_;
  const uint64_t* allowed_;
  std::vector<TopK> tops_;
  uint32_t selected_[kTileRows] = {};
};

// Scores a group of queries against a tile, a few at a time, into `sink`.
template <class Sink>
void ScoreGroup(TileScorer& scorer, Tile tile, size_t first_row, size_t queries, Sink& sink) {
  for (size_t first = 0; first < queries; first += kTileQueries) {
    const size_t count = std::min(kTileQueries, queries - first);
    const kernels::Sums keys = scorer.Score(tile, first, count);
    for (size_t i = 0; i < count; ++i) sink.Take(first + i, first_row, tile.rows, keys[i]);
    tile.ahead = {};
  }
}

// Makes a scanner for groups of up to `capacity` queries.
template <class Sink>
using MakeScanner = std::function<std::unique_ptr<Scanner<Sink>>(size_t capacity, Arena& arena)>;

void ScanToMatrix(const Context& context, const ScanShape& shape, const MakeScanner<Matrix>& make,
                  Measure measure, MutableRows out);

void ScanToResults(const Context& context, const ScanShape& shape,
                   const MakeScanner<Rankings>& make, const uint64_t* allowed,
                   const Results& results);

}  // namespace ftq::core
