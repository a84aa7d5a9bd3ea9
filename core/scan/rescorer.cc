#include "core/scan/rescorer.h"

#include "core/scan/kth_best.h"

namespace ftq::core {

ScanQueries::ScanQueries(const KernelTable& kernels, const Quantizer& quantizer, Margins margins,
                         size_t capacity, Arena& arena)
    : margins_(margins),
      rotator_(kernels, quantizer, arena),
      signs_(QueryBatch::OfSigns(quantizer.RotatedDim(), margins.signs > 0 ? capacity : 0, arena)),
      prefix_(margins.prefix > 0
                  ? QueryBatch::OfPlanes(quantizer.RotatedDim(),
                                         PrefixOf(*quantizer.Parts()[0].codebook)->codebook,
                                         capacity, arena)
                  : signs_),
      whole_(quantizer.RotatedDim(), quantizer.Parts(), SplitsCodes(quantizer), capacity, arena) {}

void ScanQueries::Prepare(const Vectors& queries, size_t first, size_t count) {
  rotator_.ForEach(queries, first, count, 1, [&](size_t i) {
    rotator_.PrepareScore(whole_, i);
    if (margins_.signs > 0) rotator_.PrepareBound(signs_, i, margins_.signs);
    if (margins_.prefix > 0) rotator_.PrepareBound(prefix_, i, margins_.prefix);
  });
}

Rescorer::Rescorer(const KernelTable& kernels, const Quantizer& quantizer,
                   const ScanQueries& queries, BlockTiles& tiles, size_t capacity, Arena& arena)
    : kernels_(kernels),
      queries_(queries),
      tiles_(tiles),
      last_stage_(kernels, quantizer, queries.Whole(), nullptr, arena),
      first_stage_(
          queries.GetMargins().prefix > 0
              ? prefix_stage_.emplace(kernels, quantizer, queries.ForPrefix(), &last_stage_, arena)
              : last_stage_),
      scorer_(kernels, first_stage_.Batch(), std::min(capacity, kTileQueries), arena) {}

void Rescorer::Start(Rankings rankings) {
  rankings_ = rankings;
  met_.reset();
}

void Rescorer::SkipRepeats() { (met_ ? *met_ : met_.emplace()).Clear(); }

bool Rescorer::PrefersPicks(size_t picks, size_t queries) const {
  if (!first_stage_.Batch().for_planes) return false;
  // The rows of a clustered block lie scattered either way, so only a batch can gain from a tile.
  if (queries == 1 && tiles_.BlockAt(0).member->segment->IsClustered()) return true;
  return PicksAreCheaper(first_stage_.Batch(), picks, tiles_.Signs().blocks, queries);
}

inline bool Rescorer::Admits(const Block& block, size_t row) {
  return block.member->IsLive(row) && (!met_ || met_->Insert(block.member->first + row));
}

inline Candidate Rescorer::CandidateAt(size_t query, size_t lane, size_t row, float bound) const {
  const kernels::RowTerms& terms = tiles_.Signs().terms[lane / kBlockRows];
  return {tiles_.BlockAt(lane / kBlockRows).member,
          static_cast<uint32_t>(row),
          static_cast<uint32_t>(query),
          bound,
          terms.scales[0][lane % kBlockRows],
          terms.offsets != nullptr ? terms.offsets[lane % kBlockRows] : 0};
}

void Rescorer::Pick(size_t query, const uint64_t* lanes, const float* bounds) {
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
      first_stage_.Add(
          CandidateAt(query, at, rows[lane], bounds != nullptr ? bounds[at] : INFINITY), rankings_,
          [&](uint8_t* pieces) { tiles_.CopySigns(block, lane, turn, pieces); });
      ++turn;
    });
  }
}

size_t Rescorer::ScoreTile(size_t first, size_t count, Bounds bounds, bool prefetch) {
  const Tile& tile = tiles_.Whole(first_stage_.SkippedBits());
  const bool shortlists = queries_.GetMargins().Shortlists();
  scorer_.Sum(tile, first, count, prefetch);
  size_t hits = 0;
  for (size_t query = first; query < first + count; ++query) {
    TopK& top = rankings_.tops[query];
    float* keys = scorer_.SumsOf(query);
    uint64_t reached[kTileBlocks];
    scorer_.Finish(tile, query, {top.Threshold()}, keys, reached);
    if (top.Threshold() == -INFINITY && !shortlists) KeepBest(keys, top.Wanted(), reached);
    ForEachLane(tile, reached, [&](size_t lane) {
      if (keys[lane] < top.Threshold()) return;
      ++hits;
      const float by_signs = !shortlists              ? INFINITY
                             : bounds.data != nullptr ? bounds[query - first][lane]
                                                      : SignBound(query, lane);
      const float bound = std::min(keys[lane], by_signs);
      const Block& block = tiles_.BlockAt(lane / kBlockRows);
      const size_t row = block.RowAt(lane % kBlockRows);
      if (!Admits(block, row) || bound < top.Threshold()) return;
      if (!prefix_stage_) {
        top.Push({bound, keys[lane], static_cast<int64_t>(block.member->first + row)});
        return;
      }
      last_stage_.Add(CandidateAt(query, lane, row, bound), rankings_, [&](uint8_t* pieces) {
        tiles_.CopySigns(lane / kBlockRows, lane % kBlockRows, 0, pieces);
      });
    });
  }
  return hits;
}

// This spares an empty top k the rows that would soon leave it again. It needs every lane to be a
// live row that ranks by its key.
void Rescorer::KeepBest(const float* keys, size_t k, uint64_t* lanes) const {
  const Tile& tile = tiles_.Signs();
  if (tiles_.BlockAt(0).member->segment->IsClustered() ||
      std::ranges::min(std::span(tile.masks, tile.blocks)) != UINT64_MAX)
    return;
  float work[kTileRows];
  const float kth = ApproximateKthBest(kernels_, {keys, tile.blocks * kBlockRows}, k, work);
  kernels_.FindReached(keys, tile.blocks, kth, lanes);
}

float Rescorer::SignBound(size_t query, size_t lane) const {
  const QueryBatch& signs = queries_.Signs();
  const kernels::RowTerms& terms = tiles_.Signs().terms[lane / kBlockRows];
  const uint8_t* block = tiles_.BlockAt(lane / kBlockRows).Signs();
  lane %= kBlockRows;
  const int sum = kernels::SumEntries(block + kernels::BlockedOffset(lane, 0), signs.length / 8,
                                      signs.integers[0][query]);
  return signs.terms[query].Score(static_cast<float>(sum), terms.scales[0][lane],
                                  terms.offsets != nullptr ? terms.offsets[lane] : 0);
}

}  // namespace ftq::core
