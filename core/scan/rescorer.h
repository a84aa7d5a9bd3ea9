// The mechanism of rescoring: from the lanes of a tile that a scan has picked, to hits.
#pragma once

#include "core/rows/block_tiles.h"
#include "core/scan/policy.h"
#include "core/scan/rescore_queue.h"
#include "core/scan/row_set.h"

namespace ftq::core {

// A group of queries in the form that each stage of a scan takes.
class ScanQueries {
 public:
  ScanQueries(const KernelTable& kernels, const Quantizer& quantizer, Margins margins,
              size_t capacity, Arena& arena);

  void Prepare(const Vectors& queries, size_t first, size_t count);

  [[nodiscard]] Margins GetMargins() const { return margins_; }
  // Its current query is the last that was prepared.
  [[nodiscard]] const QueryRotator& Rotator() const { return rotator_; }
  // The first two hold no queries if their margin is 0.
  [[nodiscard]] const QueryBatch& Signs() const { return signs_; }
  [[nodiscard]] const QueryBatch& ForPrefix() const { return prefix_; }
  [[nodiscard]] const QueryBatch& Whole() const { return whole_; }

 private:
  Margins margins_;
  QueryRotator rotator_;
  QueryBatch signs_;
  QueryBatch prefix_;
  QueryBatch whole_;
};

// For one thread. Each call works on the tile that `tiles` is at.
class Rescorer {
 public:
  // The signs' bounds for a tile, by query and lane. Without data they are computed for each hit.
  using Bounds = kernels::Sums;

  Rescorer(const KernelTable& kernels, const Quantizer& quantizer, const ScanQueries& queries,
           BlockTiles& tiles, size_t capacity, Arena& arena);

  // Hits go to these from now on.
  void Start(Rankings rankings);
  // From now on a row is scored only once, though it may be met in two lists. That serves one
  // query.
  void SkipRepeats();

  // Whether Pick would take less time for so many pairs than ScoreTile for so many queries.
  [[nodiscard]] bool PrefersPicks(size_t picks, size_t queries) const;
  // Queues the lanes that are set. Without `bounds`, rows rank by their keys.
  void Pick(size_t query, const uint64_t* lanes, const float* bounds);
  // Scores every lane for queries [first, first + count), and returns how many reached a threshold.
  size_t ScoreTile(size_t first, size_t count, Bounds bounds, bool prefetch);
  // Queues a row whose signs the caller has, as RescoreQueue::Add does.
  template <class CopySigns>
  void Add(const Candidate& candidate, const CopySigns& copy_signs) {
    first_stage_.Add(candidate, rankings_, copy_signs);
  }
  // Pushes the hits of all that is still queued.
  void Flush() { first_stage_.Flush(rankings_); }

 private:
  // Returns false for a row that has been removed, or met before.
  bool Admits(const Block& block, size_t row);
  [[nodiscard]] Candidate CandidateAt(size_t query, size_t lane, size_t row, float bound) const;
  void KeepBest(const float* keys, size_t k, uint64_t* lanes) const;
  [[nodiscard]] float SignBound(size_t query, size_t lane) const;

  const KernelTable& kernels_;
  const ScanQueries& queries_;
  BlockTiles& tiles_;
  RescoreQueue last_stage_;
  std::optional<RescoreQueue> prefix_stage_;
  RescoreQueue& first_stage_;
  TileScorer scorer_;  // of the first stage
  Rankings rankings_;
  std::optional<RowSet> met_;
};

}  // namespace ftq::core
