// The shortlist: a group of queries against whichever blocks the scanner is fed.
//
// It reads the signs for an upper bound on each key, and rescores only the rows whose bound can
// enter the top k. Now and then a key exceeds its bound. Whether such a row was rescored would
// depend on what the scan had found before it, and so on the threads. A row therefore ranks by the
// lowest of its key and its bounds. Skipping is then exact, so every order of scanning, every
// division into segments, and every choice between picking rows and scoring whole tiles gives the
// same results.
#pragma once

#include "core/shortlist/best_first.h"
#include "core/shortlist/block_tiles.h"
#include "core/shortlist/rescorer.h"
#include "core/shortlist/row_set.h"

namespace ftq::core {

// Each thread needs an instance of its own.
class BlockScanner {
 public:
  BlockScanner(const KernelTable& kernels, const Quantizer& quantizer, Rescorer& rescorer,
               size_t capacity, Arena& arena);

  // Starts on all the queries that the rescorer has prepared. Each row may be fed only once.
  void Start();
  // Starts on one of those queries alone. A row may be fed twice, and is scored once.
  void StartAlone(size_t query);

  // A block is scored some time before Flush returns, so that it can be prefetched first.
  void Feed(const Block& block) {
    if (block.mask == 0) return;
    next_.Add(block);
    if (next_.count == kTileBlocks) Advance();
  }
  void Flush();

 private:
  // The signs' bounds for a tile, by query and lane. Without data they are computed for each hit.
  using Bounds = kernels::Sums;

  void Advance();
  void ScanTile(size_t first, size_t count);
  void Shortlist(size_t first, size_t count);
  void HoldForWarmStart();
  void WarmStart();

  // Whether Pick would take less time for so many pairs than ScoreTile for so many queries.
  [[nodiscard]] bool PrefersPicks(size_t picks, size_t queries) const;
  // Queues the lanes that are set. Without `bounds`, rows rank by their keys.
  void Pick(size_t query, const uint64_t* lanes, const float* bounds);
  // Scores every lane for queries [first, first + count), and returns how many reached a threshold.
  size_t ScoreTile(size_t first, size_t count, Bounds bounds, bool prefetch);
  // Returns false for a row that has been removed, or met before.
  bool Admits(const Block& block, size_t row);
  [[nodiscard]] Candidate CandidateAt(size_t query, size_t lane, size_t row, float bound) const;
  void KeepBest(const float* keys, size_t k, uint64_t* lanes) const;
  [[nodiscard]] float SignBound(size_t query, size_t lane) const;

  const KernelTable& kernels_;
  Rescorer& rescorer_;
  bool shortlists_;
  BlockTiles tiles_;
  TileScorer bounder_;
  TileScorer scorer_;
  BestFirst held_;
  Block* held_blocks_;

  size_t first_query_ = 0;
  size_t end_query_ = 0;
  std::optional<RowSet> met_;
  BlockSet now_;
  BlockSet next_;
  size_t tiles_without_bounds_ = 0;  // the number of coming tiles that skip the sign filter
};

// A scan of numbered blocks, in the form that the driver shares out among threads.
struct BlockScan {
  size_t queries;
  // Prepares the queries from `first` on, one for each of the rankings.
  std::function<void(Rescorer&, size_t first, Rankings)> prepare;
  size_t blocks;
  std::function<void(size_t first, size_t end, BlockScanner&)> feed;
  Margins margins;
  RestForm form;
};

void ScanBlocks(const Context& context, const Quantizer& quantizer, const BlockScan& scan,
                Goal goal, const Deliver& deliver);

}  // namespace ftq::core
