// The one scan of an index: a group of queries against whichever blocks it is fed.
//
// With a margin, it scans the signs of wide codes for an upper bound on each key, and scores in
// full only the rows whose bound can enter the top k. Now and then a key exceeds its bound. Whether
// such a row was scored would depend on what the scan had found before it, and so on the threads.
// Rows are therefore ranked by the lower of key and bound: skipping is then exact, and every order
// of scanning, and every choice between picking rows and scoring whole tiles, gives the same
// results.
#pragma once

#include "core/index/held_tiles.h"
#include "core/index/pick_queue.h"
#include "core/index/row_set.h"

namespace ftq::core {

// The margin for that bound, in standard deviations, in a search of `rows` rows; 0 to score all.
double MarginFor(const Quantizer& quantizer, Goal goal, size_t rows);

class BlockScanner {
 public:
  BlockScanner(const KernelTable& kernels, const Quantizer& quantizer, const BlockView& view,
               double margin, size_t capacity, Arena& arena);

  // Starts a group of queries, one for each of the rankings.
  void Prepare(const Vectors& queries, size_t first, Rankings rankings);

  // From here on it scans for that query alone, and takes a row only once, though the view
  // may have it in several places.
  void Focus(size_t query);

  // A block is scored some time before Flush returns, so that it can be prefetched first.
  void Feed(uint32_t block, uint64_t mask) {
    if (mask == 0) return;
    next_.Add(block, mask);
    if (next_.count == kTileBlocks) Advance();
  }
  void Flush();

 private:
  void Advance();
  bool IsNew(size_t lane) {
    return view_.rows == nullptr || taken_.Insert(view_.rows[tiles_.PlaceOf(lane)]);
  }
  void Shortlist(size_t first, size_t count);
  void Hold();
  void ScoreHeld(float floor);
  void Release();
  void Pick(size_t query, const uint64_t* lanes, const float* bounds);
  size_t ScoreWhole(size_t first, size_t count, kernels::Sums bounds);
  void KeepBest(const float* keys, size_t k, uint64_t* lanes) const;
  [[nodiscard]] float BoundOf(size_t query, size_t lane) const;
  [[nodiscard]] bool PicksAreCheaper(size_t picks, size_t queries) const;

  const KernelTable& kernels_;
  BlockView view_;
  double margin_;
  QueryRotator rotator_;
  QueryBatch whole_;
  QueryBatch bounds_;
  TileScorer whole_scorer_;
  TileScorer bound_scorer_;
  PickQueue picks_;
  PlaneTiles tiles_;
  HeldTiles held_;

  Rankings rankings_;
  size_t first_ = 0;  // the queries being scanned for
  size_t end_ = 0;
  RowSet taken_;
  BlockSet now_;
  BlockSet next_;
  size_t unscanned_ = 0;  // tiles still to be scored whole without a look at their signs
};

}  // namespace ftq::core
