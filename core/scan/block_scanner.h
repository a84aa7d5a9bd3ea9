// The one scan of an index: a group of queries against whichever blocks it is fed.
//
// It reads the signs for an upper bound on each key, and rescores only the rows whose bound can
// enter the top k. Now and then a key exceeds its bound. Whether such a row was rescored would
// depend on what the scan had found before it, and so on the threads. A row therefore ranks by the
// lowest of its key and its bounds. Skipping is then exact, so every order of scanning, every
// division into segments, and every choice between picking rows and scoring whole tiles gives the
// same results.
#pragma once

#include "core/scan/best_first.h"
#include "core/scan/rescorer.h"

namespace ftq::core {

// Each thread needs an instance of its own.
class BlockScanner {
 public:
  BlockScanner(const KernelTable& kernels, const Quantizer& quantizer, Margins margins,
               size_t capacity, Arena& arena);

  // Starts a group of queries, one for each of the rankings. Each row may then be fed only once.
  void Prepare(const Vectors& queries, size_t first, Rankings rankings);

  // From here on it scans for that query of the group alone, and a row may be fed twice.
  void Focus(size_t query);

  // A block is scored some time before Flush returns, so that it can be prefetched first.
  void Feed(const Block& block) {
    if (block.mask == 0) return;
    next_.Add(block);
    if (next_.count == kTileBlocks) Advance();
  }
  // The same for one row of split codes, whose signs the caller has at hand.
  template <class CopySigns>
  void Rescore(const Candidate& candidate, const CopySigns& copy_signs) {
    rescorer_.Add(candidate, copy_signs);
  }
  void Flush();

  // Its current query is the last of the group.
  [[nodiscard]] const QueryRotator& Rotator() const { return queries_.Rotator(); }

 private:
  void Advance();
  void ScanTile(size_t first, size_t count);
  void Shortlist(size_t first, size_t count);
  void HoldForWarmStart();
  void WarmStart();

  ScanQueries queries_;
  BlockTiles tiles_;
  TileScorer bounder_;
  Rescorer rescorer_;
  BestFirst held_;
  Block* held_blocks_;

  Rankings rankings_;
  size_t first_query_ = 0;
  size_t end_query_ = 0;
  BlockSet now_;
  BlockSet next_;
  // So many more are to be scored whole, with no look at their signs.
  size_t tiles_without_bounds_ = 0;
};

}  // namespace ftq::core
