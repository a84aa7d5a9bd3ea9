#include "core/shortlist/block_scanner.h"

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
    if (lanes[block] != 0) count += PopCount(lanes[block] & tile.masks[block]);
  }
  return count;
}

class DrivenScanner final : public Scanner<Rankings> {
 public:
  DrivenScanner(const KernelTable& kernels, const Quantizer& quantizer, const BlockScan& scan,
                size_t capacity, Arena& arena)
      : scan_(scan),
        rescorer_(kernels, quantizer, scan.margins, capacity, arena, scan.form),
        scanner_(kernels, quantizer, rescorer_, capacity, arena) {}

  void Prepare(size_t first, size_t /*count*/, Rankings rankings) override {
    scan_.prepare(rescorer_, first, rankings);
    scanner_.Start();
  }
  void Scan(size_t first, size_t end) override {
    scan_.feed(first / kBlockRows, DivideUp(end, kBlockRows), scanner_);
  }
  void Flush() override { scanner_.Flush(); }

 private:
  const BlockScan& scan_;
  Rescorer rescorer_;
  BlockScanner scanner_;
};

}  // namespace

void ScanBlocks(const Context& context, const Quantizer& quantizer, const BlockScan& scan,
                Goal goal, const Deliver& deliver) {
  const size_t bits = scan.margins.Shortlists() ? 1 : quantizer.Bits();
  const size_t n = quantizer.RotatedDim();
  const auto make = [&](size_t capacity, Arena& arena) {
    return std::make_unique<DrivenScanner>(context.kernels, quantizer, scan, capacity, arena);
  };
  ScanToHits(
      context,
      {scan.queries, scan.blocks * kBlockRows, n * bits / 8, QueryBatch::BytesPerQuery(n, bits)},
      std::ref(make), goal, deliver);
}

BlockScanner::BlockScanner(const KernelTable& kernels, const Quantizer& quantizer,
                           Rescorer& rescorer, size_t capacity, Arena& arena)
    : kernels_(kernels),
      rescorer_(rescorer),
      shortlists_(rescorer.GetMargins().Shortlists()),
      tiles_(kernels, quantizer, arena),
      bounder_(kernels, rescorer.Signs(), shortlists_ ? std::min(capacity, kTileQueries) : 0,
               arena),
      scorer_(kernels, rescorer.FirstStage().Batch(), std::min(capacity, kTileQueries), arena),
      held_(kernels, shortlists_ ? MostHeldBlocks(quantizer) : 0, kMostRescoredFirst, arena),
      held_blocks_(arena.Take<Block>(held_.Room())) {}

void BlockScanner::Start() {
  first_query_ = 0;
  end_query_ = rescorer_.Tops().size();
  tiles_without_bounds_ = 0;
  met_.reset();
}

void BlockScanner::StartAlone(size_t query) {
  first_query_ = query;
  end_query_ = query + 1;
  tiles_without_bounds_ = 0;
  (met_ ? *met_ : met_.emplace()).Clear();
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
    const bool bounds = shortlists_ && tiles_without_bounds_ == 0;
    tiles_without_bounds_ -= tiles_without_bounds_ > 0 ? 1 : 0;
    if (bounds && end_query_ - first_query_ == 1 &&
        rescorer_.Tops()[first_query_].Threshold() == -INFINITY) {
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
  if (shortlists_ || !PrefersPicks(count * CountLanes(tile, tile.masks), count)) {
    ScoreTile(first, count, {}, first == first_query_);
    return;
  }
  for (size_t query = first; query < first + count; ++query) Pick(query, tile.masks, nullptr);
}

void BlockScanner::Shortlist(size_t first, size_t count) {
  const Tile& tile = tiles_.Signs();
  bounder_.Sum(tile, first, count, first == first_query_);
  uint64_t reached[kTileQueries][kTileBlocks];
  size_t picks = 0;
  for (size_t i = 0, query = first; i < count; ++i, ++query) {
    bounder_.Finish(tiles_.SignTerms(), query, {rescorer_.Tops()[query].Threshold()},
                    bounder_.SumsOf(query), reached[i]);
    picks += CountLanes(tile, reached[i]);
  }
  if (picks == 0) return;
  if (PrefersPicks(picks, count)) {
    for (size_t i = 0; i < count; ++i) Pick(first + i, reached[i], bounder_.SumsOf(first + i));
    return;
  }
  // While the signs rule out too little, and few keys need a bound, scanning them is wasted.
  constexpr size_t kFewHits = 16;
  constexpr size_t kTilesWithoutBounds = 15;
  const size_t hits =
      ScoreTile(first, count, {bounder_.SumsOf(first), kTileRows}, first == first_query_);
  if (hits < kFewHits * count) tiles_without_bounds_ = kTilesWithoutBounds;
}

// This is for a single query that has no threshold yet.
void BlockScanner::HoldForWarmStart() {
  uint64_t unused[kTileBlocks];
  bounder_.Sum(tiles_.Signs(), first_query_, 1, true);
  bounder_.Finish(tiles_.SignTerms(), first_query_, {INFINITY}, held_.Bounds(held_.Count()),
                  unused);
  for (const Block& block : std::span(now_.blocks, now_.count)) {
    held_blocks_[held_.Count()] = block;
    held_.Add(block.mask);
  }
  if (held_.Room() < kTileBlocks) WarmStart();
}

void BlockScanner::WarmStart() {
  if (held_.Count() == 0) return;
  const TopK& top = rescorer_.Tops()[first_query_];
  const size_t first = 2 * std::min(top.Wanted(), kMostRescoredFirst) + 2;
  held_.Drain(top, first, [&](const uint64_t* lanes) {
    for (size_t start = 0; start < held_.Count(); start += kTileBlocks) {
      const size_t end = std::min(held_.Count(), start + kTileBlocks);
      if (*std::max_element(lanes + start, lanes + end) == 0) continue;
      BlockSet tile;
      for (size_t i = start; i < end; ++i)
        tile.Add({held_blocks_[i].view, held_blocks_[i].number, lanes[i]});
      tiles_.Seek(tile, {});
      if (PrefersPicks(CountLanes(tiles_.Signs(), lanes + start), 1)) {
        Pick(first_query_, lanes + start, held_.Bounds(start));
      } else {
        ScoreTile(first_query_, 1, {held_.Bounds(start), 0}, false);
      }
    }
    rescorer_.Flush();
  });
  held_.Clear();
}

bool BlockScanner::PrefersPicks(size_t picks, size_t queries) const {
  const QueryBatch& batch = rescorer_.FirstStage().Batch();
  if (batch.parts > 1 || batch.codebooks[0]->bits == 1) return false;
  // The rows of a scattered block lie scattered either way, so only a batch can gain from a tile.
  if (queries == 1 && tiles_.BlockAt(0).view->IsScattered()) return true;
  return PicksAreCheaper(batch, picks, tiles_.Signs().blocks, queries);
}

inline bool BlockScanner::Admits(const Block& block, size_t row) {
  return (block.view->is_removed == nullptr || !block.view->is_removed(*block.view, row)) &&
         (!met_ || met_->Insert(block.view->first + row));
}

inline Candidate BlockScanner::CandidateAt(size_t query, size_t lane, size_t row,
                                           float bound) const {
  const kernels::RowTerms& terms = tiles_.Signs().terms[lane / kBlockRows];
  return {tiles_.BlockAt(lane / kBlockRows).view,
          static_cast<uint32_t>(row),
          static_cast<uint32_t>(query),
          bound,
          terms.scales[0][lane % kBlockRows],
          terms.offsets != nullptr ? terms.offsets[lane % kBlockRows] : 0};
}

void BlockScanner::Pick(size_t query, const uint64_t* lanes, const float* bounds) {
  const Tile& tile = tiles_.Signs();
  for (size_t block = 0; block < tile.blocks; ++block) {
    uint32_t rows[kBlockRows];
    uint64_t admitted = 0;
    ForEachBit(lanes[block] & tile.masks[block], [&](size_t lane) {
      rows[lane] = tiles_.BlockAt(block).RowAt(lane);
      if (Admits(tiles_.BlockAt(block), rows[lane])) admitted |= uint64_t{1} << lane;
    });
    if (admitted == 0) continue;
    tiles_.Pick(block, admitted);
    size_t turn = 0;
    ForEachBit(admitted, [&](size_t lane) {
      const size_t at = block * kBlockRows + lane;
      rescorer_.Add(CandidateAt(query, at, rows[lane], bounds != nullptr ? bounds[at] : INFINITY),
                    [&](uint8_t* pieces) { tiles_.CopySigns(block, lane, turn, pieces); });
      ++turn;
    });
  }
}

size_t BlockScanner::ScoreTile(size_t first, size_t count, Bounds bounds, bool prefetch) {
  const Tile& tile = tiles_.Whole(rescorer_.FirstStage().SkippedBits());
  scorer_.Sum(tile, first, count, prefetch);
  size_t hits = 0;
  for (size_t query = first; query < first + count; ++query) {
    TopK& top = rescorer_.Tops()[query];
    float* keys = scorer_.SumsOf(query);
    uint64_t reached[kTileBlocks];
    scorer_.Finish(tile, query, {top.Threshold()}, keys, reached);
    if (top.Threshold() == -INFINITY && !shortlists_) KeepBest(keys, top.Wanted(), reached);
    ForEachLane(tile, reached, [&](size_t lane) {
      if (keys[lane] < top.Threshold()) return;
      ++hits;
      const float by_signs = !shortlists_             ? INFINITY
                             : bounds.data != nullptr ? bounds[query - first][lane]
                                                      : SignBound(query, lane);
      const float bound = std::min(keys[lane], by_signs);
      const Block& block = tiles_.BlockAt(lane / kBlockRows);
      const size_t row = block.RowAt(lane % kBlockRows);
      if (!Admits(block, row) || bound < top.Threshold()) return;
      if (rescorer_.GetMargins().prefix == 0) {
        top.Push({bound, keys[lane], static_cast<int64_t>(block.view->first + row)});
        return;
      }
      rescorer_.AddToLastStage(CandidateAt(query, lane, row, bound), [&](uint8_t* pieces) {
        tiles_.CopySigns(lane / kBlockRows, lane % kBlockRows, 0, pieces);
      });
    });
  }
  return hits;
}

// This spares an empty top k the rows that would soon leave it again. It needs every lane to be a
// live row that ranks by its key.
void BlockScanner::KeepBest(const float* keys, size_t k, uint64_t* lanes) const {
  const Tile& tile = tiles_.Signs();
  if (tiles_.BlockAt(0).view->IsScattered() ||
      std::ranges::min(std::span(tile.masks, tile.blocks)) != UINT64_MAX)
    return;
  float work[kTileRows];
  const float kth = ApproximateKthBest(kernels_, {keys, tile.blocks * kBlockRows}, k, work);
  kernels_.FindReached(keys, tile.blocks, kth, lanes);
}

float BlockScanner::SignBound(size_t query, size_t lane) const {
  const QueryBatch& signs = rescorer_.Signs();
  const kernels::RowTerms& terms = tiles_.SignTerms()[lane / kBlockRows];
  const uint8_t* block = tiles_.BlockAt(lane / kBlockRows).Signs();
  lane %= kBlockRows;
  const int sum = kernels::SumEntries(block + kernels::BlockedOffset(lane, 0), signs.length / 8,
                                      signs.integers[0][query]);
  return signs.terms[query].Score(static_cast<float>(sum), terms.scales[0][lane],
                                  terms.offsets != nullptr ? terms.offsets[lane] : 0);
}

}  // namespace ftq::core
