#include "core/scan/block_scanner.h"

#include <utility>

namespace ftq::core {
namespace {

// The signs of the blocks that a warm start holds must still be in L2 when their rows are picked.
size_t MostHeldBlocks(const Quantizer& quantizer) {
  constexpr size_t kMostSignBytes = size_t{384} << 10;
  constexpr size_t kMostTiles = 32;
  return kTileBlocks *
         std::min(kMostTiles, DivideUp(kMostSignBytes, kTileRows * SignBytes(quantizer)));
}
constexpr size_t kMostRescoredFirst = 256;

size_t CountLanes(const Tile& tile, const uint64_t* lanes) {
  size_t count = 0;
  for (size_t block = 0; block < tile.blocks; ++block) {
    if (lanes[block] != 0) count += CountRows(lanes[block] & tile.masks[block]);
  }
  return count;
}

}  // namespace

BlockScanner::BlockScanner(const KernelTable& kernels, const Quantizer& quantizer, Margins margins,
                           size_t capacity, Arena& arena)
    : queries_(kernels, quantizer, margins, capacity, arena),
      tiles_(kernels, quantizer, arena),
      bounder_(kernels, queries_.Signs(),
               margins.Shortlists() ? std::min(capacity, kTileQueries) : 0, arena),
      rescorer_(kernels, quantizer, queries_, tiles_, capacity, arena),
      held_(kernels, margins.Shortlists() ? MostHeldBlocks(quantizer) : 0, kMostRescoredFirst,
            arena),
      held_blocks_(arena.Take<Block>(held_.Room())) {}

void BlockScanner::Prepare(const Vectors& queries, size_t first, Rankings rankings) {
  queries_.Prepare(queries, first, rankings.tops.size());
  rescorer_.Start(rankings_ = rankings);
  first_query_ = 0;
  end_query_ = rankings.tops.size();
  tiles_without_bounds_ = 0;
}

void BlockScanner::Focus(size_t query) {
  first_query_ = query;
  end_query_ = query + 1;
  rescorer_.SkipRepeats();
}

void BlockScanner::Flush() {
  Advance();
  Advance();
  WarmStart();
  rescorer_.Flush();
}

void BlockScanner::Advance() {
  if (now_.count > 0) {
    tiles_.Seek(now_, next_);
    const bool bounds = queries_.GetMargins().Shortlists() && tiles_without_bounds_ == 0;
    tiles_without_bounds_ -= tiles_without_bounds_ > 0 ? 1 : 0;
    if (bounds && end_query_ - first_query_ == 1 &&
        rankings_.Threshold(first_query_) == -INFINITY) {
      HoldForWarmStart();
    } else {
      for (size_t first = first_query_; first < end_query_; first += kTileQueries) {
        const size_t count = std::min(kTileQueries, end_query_ - first);
        bounds ? Shortlist(first, count) : ScanTile(first, count);
      }
    }
  }
  now_ = next_;
  next_.count = 0;
}

// Scores every lane that counts. A filter may have left so few that picking them is faster.
void BlockScanner::ScanTile(size_t first, size_t count) {
  const Tile& tile = tiles_.Signs();
  if (queries_.GetMargins().Shortlists() ||
      !rescorer_.PrefersPicks(count * CountLanes(tile, tile.masks), count)) {
    rescorer_.ScoreTile(first, count, {}, first == first_query_);
    return;
  }
  for (size_t query = first; query < first + count; ++query)
    rescorer_.Pick(query, tile.masks, nullptr);
}

void BlockScanner::Shortlist(size_t first, size_t count) {
  const Tile& tile = tiles_.Signs();
  bounder_.Sum(tile, first, count, first == first_query_);
  uint64_t reached[kTileQueries][kTileBlocks];
  size_t picks = 0;
  for (size_t i = 0, query = first; i < count; ++i, ++query) {
    bounder_.Finish(tile, query, {rankings_.Threshold(query)}, bounder_.SumsOf(query), reached[i]);
    picks += CountLanes(tile, reached[i]);
  }
  if (picks == 0) return;
  if (rescorer_.PrefersPicks(picks, count)) {
    for (size_t i = 0; i < count; ++i)
      rescorer_.Pick(first + i, reached[i], bounder_.SumsOf(first + i));
    return;
  }
  // While the signs rule out too little, and few keys need a bound, scanning them is wasted.
  constexpr size_t kFewHits = 6;
  constexpr size_t kTilesWithoutBounds = 7;
  const size_t hits =
      rescorer_.ScoreTile(first, count, {bounder_.SumsOf(first), kTileRows}, first == first_query_);
  if (hits < kFewHits * count) tiles_without_bounds_ = kTilesWithoutBounds;
}

// This is for a single query that has no threshold yet.
void BlockScanner::HoldForWarmStart() {
  uint64_t unused[kTileBlocks];
  bounder_.Sum(tiles_.Signs(), first_query_, 1, true);
  bounder_.Finish(tiles_.Signs(), first_query_, {INFINITY}, held_.Bounds(held_.Count()), unused);
  for (const Block& block : std::span(now_.blocks, now_.count)) {
    held_blocks_[held_.Count()] = block;
    held_.Add(block.mask);
  }
  if (held_.Room() < kTileBlocks) WarmStart();
}

void BlockScanner::WarmStart() {
  if (held_.Count() == 0) return;
  const TopK& top = rankings_.tops[first_query_];
  const size_t first = 2 * std::min(top.Wanted(), kMostRescoredFirst) + 2;
  held_.Drain(top, first, [&](const uint64_t* lanes) {
    for (size_t start = 0; start < held_.Count(); start += kTileBlocks) {
      const size_t end = std::min(held_.Count(), start + kTileBlocks);
      if (*std::max_element(lanes + start, lanes + end) == 0) continue;
      BlockSet tile;
      for (size_t i = start; i < end; ++i)
        tile.Add({held_blocks_[i].member, held_blocks_[i].number, lanes[i]});
      tiles_.Seek(tile, {});
      if (rescorer_.PrefersPicks(CountLanes(tiles_.Signs(), lanes + start), 1)) {
        rescorer_.Pick(first_query_, lanes + start, held_.Bounds(start));
      } else {
        rescorer_.ScoreTile(first_query_, 1, {held_.Bounds(start), 0}, false);
      }
    }
    rescorer_.Flush();
  });
  held_.Clear();
}

}  // namespace ftq::core
