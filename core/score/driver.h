// Runs queries over rows, on threads, into a matrix or a top k.
#pragma once

#include <functional>
#include <memory>

#include "core/score/tile_scorer.h"
#include "core/score/top_k.h"

namespace ftq::core {

// Where keys go: here into the caller's matrix, and below into a top k for each query. Queries are
// numbered within the group being scanned. Take has the keys of a tile whose lane 0 is row `first`,
// and the bits of those that reach Threshold.
struct Matrix {
  ScoreKind score_kind;
  MutableRows out;

  static float Threshold(size_t /*query*/) { return -INFINITY; }
  void Take(size_t query, const Tile& tile, size_t first, const float* keys,
            const uint64_t* reached) const;
};

struct Rankings {
  std::span<TopK> tops;

  [[nodiscard]] float Threshold(size_t query) const { return tops[query].Threshold(); }
  void Take(size_t query, const Tile& tile, size_t first, const float* keys,
            const uint64_t* reached) const {
    ForEachLane(tile, reached, [&](size_t lane) {
      tops[query].Push({keys[lane], keys[lane], static_cast<int64_t>(first + lane)});
    });
  }
};

// One thread's way through one kind of rows. The Sink is a Matrix or Rankings.
template <class Sink>
class Scanner {
 public:
  virtual ~Scanner() = default;
  // Starts a group of queries.
  virtual void Prepare(size_t first, size_t count, Sink sink) = 0;
  // Scores the group against rows [first, end), where `first` is a multiple of kTileRows. The
  // scores need not reach the sink until Flush returns.
  virtual void Scan(size_t first, size_t end) = 0;
  virtual void Flush() {}
};

// Makes a scanner for groups of up to `capacity` queries.
template <class Sink>
using MakeScanner = std::function<std::unique_ptr<Scanner<Sink>>(size_t capacity, Arena& arena)>;

// How the work of a scan may be shared out among threads.
enum class Sharing : uint8_t {
  kRowsOrQueries,
  // The scanner picks the rows that it reads, so one call of Scan gets them all.
  kQueriesOnly,
};

struct ScanShape {
  size_t queries;
  size_t rows;
  size_t row_bytes = 0;    // scanned for each row
  size_t query_bytes = 0;  // held for each query of a group
  Sharing sharing = Sharing::kRowsOrQueries;
};

// Which hits a search wants: each query's best k among those that reach `floor`.
struct Goal {
  size_t k;
  float floor = -INFINITY;
  size_t most_hits = SIZE_MAX;  // for all the queries together; more are an error

  [[nodiscard]] bool IsRange() const { return k == SIZE_MAX; }
  void CheckHits(size_t hits) const;
};

// Takes one query's hits, best first. Threads call it side by side.
using Deliver = std::function<void(size_t query, std::span<const Hit> hits)>;

void ScanToMatrix(const Context& context, const ScanShape& shape, const MakeScanner<Matrix>& make,
                  ScoreKind score_kind, MutableRows out);

void ScanToHits(const Context& context, const ScanShape& shape, const MakeScanner<Rankings>& make,
                Goal goal, const Deliver& deliver);

inline void ScanToResults(const Context& context, const ScanShape& shape,
                          const MakeScanner<Rankings>& make, const Results& results,
                          float floor = -INFINITY) {
  ScanToHits(context, shape, make, {results.k, floor},
             [&](size_t query, std::span<const Hit> hits) { results.Write(query, hits); });
}

}  // namespace ftq::core
