#include "core/index/block_scanner.h"

#include <utility>

#include "core/search/floor.h"

namespace ftq::core {
namespace {

using core::CountRows;

size_t CountRows(const Tile& tile, const uint64_t* bits) {
  size_t rows = 0;
  for (size_t block = 0; block < tile.blocks; ++block) {
    if (bits[block] != 0) rows += CountRows(bits[block] & tile.masks[block]);
  }
  return rows;
}

}  // namespace

double MarginFor(const Quantizer& quantizer, Goal goal, size_t rows) {
  // The bound counts on rotated rows being Gaussian, which one round does not give sparse ones.
  if (!SplitsCodes(quantizer) || quantizer.Options().rotation != FTQ_ROTATION_COMPACT) return 0;
  // The signs would rule out too few rows, or there is too little work to save.
  if ((goal.k != SIZE_MAX && rows < 64 * goal.k) || rows * quantizer.RotatedDim() < size_t{1} << 17)
    return 0;
  // Every row of a range may lie at its edge.
  if (goal.k == SIZE_MAX) return 5;
  // In a short list each miss costs more recall, and a wider margin costs less time.
  if (goal.k > 100) return 2.85;
  return 3.1 + 0.6 / static_cast<double>(goal.k);
}

BlockScanner::BlockScanner(const KernelTable& kernels, const Quantizer& quantizer,
                           const BlockView& view, double margin, size_t capacity, Arena& arena)
    : kernels_(kernels),
      view_(view),
      margin_(margin),
      rotator_(kernels, quantizer, arena),
      whole_(quantizer.RotatedDim(), quantizer.Parts(), SplitsCodes(quantizer), capacity, arena),
      bounds_(QueryBatch::OfSigns(whole_.length, margin > 0 ? capacity : 0, arena)),
      whole_scorer_(kernels, whole_, std::min(capacity, kTileQueries), arena),
      bound_scorer_(kernels, bounds_, margin > 0 ? std::min(capacity, kTileQueries) : 0, arena),
      picks_(kernels, whole_, view, arena),
      tiles_(kernels, quantizer, view, arena),
      held_(kernels, margin > 0 ? whole_.length / 8 : 0, arena) {}

void BlockScanner::Prepare(const Vectors& queries, size_t first, Rankings rankings) {
  rotator_.ForEach(queries, first, rankings.tops.size(), 1, [&](size_t i) {
    rotator_.PrepareScore(whole_, i);
    if (margin_ > 0) rotator_.PrepareBound(bounds_, i, margin_);
  });
  rankings_ = rankings;
  first_ = 0;
  end_ = rankings.tops.size();
  unscanned_ = 0;
}

void BlockScanner::Focus(size_t query) {
  first_ = query;
  end_ = query + 1;
  taken_.Clear();
}

void BlockScanner::Flush() {
  Advance();
  Advance();
  Release();
  picks_.Flush(rankings_);
}

void BlockScanner::Advance() {
  if (now_.count > 0) {
    tiles_.Seek(now_, next_);
    const Tile& tile = tiles_.Signs();
    const bool shortlist = margin_ > 0 && unscanned_ == 0;
    unscanned_ -= unscanned_ > 0 ? 1 : 0;
    for (size_t first = first_; first < end_; first += kTileQueries) {
      const size_t count = std::min(kTileQueries, end_ - first);
      if (shortlist && end_ - first_ == 1 && rankings_.Threshold(first) == -INFINITY) {
        Hold();
      } else if (shortlist) {
        Shortlist(first, count);
      } else if (margin_ == 0 && whole_.for_planes &&
                 PicksAreCheaper(count * CountRows(tile, tile.masks), count)) {
        for (size_t query = first; query < first + count; ++query) Pick(query, tile.masks, nullptr);
      } else {
        ScoreWhole(first, count, {});
      }
    }
  }
  now_ = std::exchange(next_, {});
}

// In cycles, as measured with AVX-512; AVX2 has about the same proportions.
bool BlockScanner::PicksAreCheaper(size_t picks, size_t queries) const {
  if (view_.rows != nullptr) return true;  // the rows lie scattered either way
  const size_t steps = DivideUp(whole_.length, kernels::kPieceBits);
  const bool narrow = whole_.codebooks[0]->Narrow();
  const size_t unpacking = narrow ? 8 : 32;
  const size_t product = narrow ? 3 : 4;
  const size_t pick = steps * (unpacking + product + (queries > 1 ? 5 : 2)) + 70;
  const size_t row = steps * (unpacking + product * queries) + queries;
  const size_t quarters =
      kernels::AreShortPlanes(whole_.length, queries) ? 1 + whole_.length / 32 : 4;
  return 4 * picks * pick < tiles_.Signs().blocks * kBlockRows * row * quarters;
}

void BlockScanner::Shortlist(size_t first, size_t count) {
  const Tile& tile = tiles_.Signs();
  bound_scorer_.Sum(tile, first, count, first == first_);
  uint64_t reached[kTileQueries][kTileBlocks];
  size_t picks = 0;
  for (size_t i = 0, query = first; i < count; ++i, ++query) {
    bound_scorer_.Finish(tile, query, {rankings_.Threshold(query)}, bound_scorer_.SumsOf(query),
                         reached[i]);
    picks += CountRows(tile, reached[i]);
  }
  if (picks == 0) return;
  if (PicksAreCheaper(picks, count)) {
    for (size_t i = 0; i < count; ++i) Pick(first + i, reached[i], bound_scorer_.SumsOf(first + i));
    return;
  }
  // While the signs rule out too little, and few keys need a bound, scanning them is wasted.
  constexpr size_t kFewHits = 6;
  constexpr size_t kTilesUnscanned = 7;
  if (ScoreWhole(first, count, {bound_scorer_.SumsOf(first), kTileRows}) < kFewHits * count)
    unscanned_ = kTilesUnscanned;
}

// One query that has no threshold yet.
void BlockScanner::Hold() {
  uint64_t unused[kTileBlocks];
  bound_scorer_.Sum(tiles_.Signs(), first_, 1, true);
  bound_scorer_.Finish(tiles_.Signs(), first_, {INFINITY}, held_.Bounds(held_.Count()), unused);
  held_.Add(now_);
  if (held_.Full()) Release();
}

void BlockScanner::Release() {
  if (held_.Count() == 0) return;
  ScoreHeld(held_.FloorFor(rankings_.tops[first_].Wanted()));
  ScoreHeld(-INFINITY);
  held_.Clear();
}

// The rows that reach both `floor` and the threshold.
void BlockScanner::ScoreHeld(float floor) {
  for (size_t tile = 0; tile < held_.Count(); ++tile) {
    const BlockSet rows = held_.Take(tile, std::max(floor, rankings_.Threshold(first_)));
    if (std::ranges::max(rows.masks) == 0) continue;
    tiles_.Seek(rows, {});
    if (PicksAreCheaper(CountRows(tiles_.Signs(), rows.masks), 1)) {
      Pick(first_, rows.masks, held_.Bounds(tile));
    } else {
      ScoreWhole(first_, 1, {held_.Bounds(tile), 0});
    }
  }
  picks_.Flush(rankings_);
}

// Without `bounds`, rows rank by their keys.
void BlockScanner::Pick(size_t query, const uint64_t* lanes, const float* bounds) {
  const Tile& tile = tiles_.Signs();
  for (size_t block = 0; block < tile.blocks; ++block) {
    uint64_t rows = lanes[block] & tile.masks[block];
    for (uint64_t left = view_.rows != nullptr ? rows : 0; left != 0; left &= left - 1) {
      if (!IsNew(block * kBlockRows + std::countr_zero(left))) rows ^= left & -left;
    }
    if (rows != 0) picks_.Add(tiles_, block, rows, query, bounds, rankings_);
  }
}

// `bounds` may be null. Returns how many keys reached their thresholds.
size_t BlockScanner::ScoreWhole(size_t first, size_t count, kernels::Sums bounds) {
  const Tile& tile = tiles_.Whole();
  whole_scorer_.Sum(tile, first, count, first == first_);
  size_t hits = 0;
  for (size_t query = first; query < first + count; ++query) {
    TopK& top = rankings_.tops[query];
    float* keys = whole_scorer_.SumsOf(query);
    uint64_t reached[kTileBlocks];
    whole_scorer_.Finish(tile, query, {top.Threshold()}, keys, reached);
    if (top.Threshold() == -INFINITY) KeepBest(keys, top.Wanted(), reached);
    ForEachLane(tile, reached, [&](size_t lane) {
      if (keys[lane] < top.Threshold() || !IsNew(lane)) return;
      const float bound = margin_ == 0             ? INFINITY
                          : bounds.data != nullptr ? bounds[query - first][lane]
                                                   : BoundOf(query, lane);
      top.Push({std::min(keys[lane], bound), keys[lane], view_.RowAt(tiles_.PlaceOf(lane))});
      ++hits;
    });
  }
  return hits;
}

// Spares an empty top k the rows that would soon leave it again, if every lane ranks by its key.
void BlockScanner::KeepBest(const float* keys, size_t k, uint64_t* lanes) const {
  const Tile& tile = tiles_.Signs();
  const size_t rows = tile.blocks * kBlockRows;
  if (margin_ > 0 || view_.rows != nullptr || CountRows(tile, tile.masks) < rows) return;
  float work[kTileRows];
  kernels_.FindReached(keys, tile.blocks, FloorOfBest(kernels_, {keys, rows}, k, work), lanes);
}

float BlockScanner::BoundOf(size_t query, size_t lane) const {
  const size_t bytes = bounds_.length / 8;
  const size_t place = tiles_.PlaceOf(lane);
  const int sum = kernels::SumEntries(view_.signs + kernels::BlockedOffset(place, bytes), bytes,
                                      bounds_.integers[0][query]);
  return bounds_.terms[query].Score(
      static_cast<float>(sum), view_.terms.scales[0][place],
      view_.terms.offsets != nullptr ? view_.terms.offsets[place] : 0);
}

}  // namespace ftq::core
