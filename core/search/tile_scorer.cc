#include "core/search/tile_scorer.h"

#include <utility>

namespace ftq::core {

TileScorer::TileScorer(const KernelTable& kernels, const QueryBatch& batch, size_t queries,
                       Arena& arena)
    : kernels_(kernels), batch_(batch) {
  for (size_t i = 0; i < batch.parts; ++i) {
    sums_[i] = {arena.TakeZeroed<float>(queries * kTileRows), kTileRows};
  }
}

kernels::Sums TileScorer::Score(const Tile& tile, size_t first, size_t count) {
  Lookahead ahead = tile.ahead;
  for (size_t i = 0; i < batch_.parts; ++i) {
    const Rows queries = batch_.integers[i].From(first);
    if (batch_.codebooks[i]->bits == 1) {
      kernels_.ScanSigns(tile.blocks[i], tile.rows, batch_.length / 8, queries, count, sums_[i],
                         std::exchange(ahead, {}));
    } else {
      kernels_.LevelDots(*batch_.codebooks[i], tile.codes[i], tile.rows, batch_.length, queries,
                         count, sums_[i], std::exchange(ahead, {}));
    }
  }
  for (size_t query = 0; query < count; ++query) {
    const kernels::RowTerms terms = {
        {sums_[0][query], batch_.parts > 1 ? sums_[1][query] : nullptr},
        {tile.scales[0], tile.scales[1]},
        tile.offsets};
    kernels_.FinishScores(batch_.terms[first + query], terms, tile.rows, sums_[0][query]);
  }
  return sums_[0];
}

FactorReader::FactorReader(const Quantizer& quantizer, Arena& arena)
    : quantizer_(quantizer), factors_(arena.TakeZeroed<float>(quantizer.Factors() * kTileRows)) {}

void FactorReader::Read(Rows codes, Tile& tile) const {
  const Rows tails = codes.From(0, quantizer_.PackedBytes());
  const size_t rows = tile.rows;
  for (size_t factor = 0; factor < quantizer_.Factors(); ++factor) {
    float* array = factors_ + factor * kTileRows;
#pragma GCC unroll 8
    for (size_t row = 0; row < rows; ++row) array[row] = LoadAt<float>(tails[row], factor);
    (factor < quantizer_.Parts().size() ? tile.scales[factor] : tile.offsets) = array;
  }
}

TileReader::TileReader(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena)
    : kernels_(kernels), quantizer_(quantizer), factors_(quantizer, arena) {
  for (size_t i = 0; i < quantizer.Parts().size(); ++i) {
    if (quantizer.Parts()[i].codebook->bits > 1) continue;
    blocks_[i] = arena.Take<uint8_t>(kTileRows * quantizer.RotatedDim() / 8);
  }
}

Tile TileReader::Read(Rows codes, size_t rows, Lookahead ahead) const {
  Tile tile;
  tile.rows = rows;
  tile.ahead = ahead;
  for (size_t i = 0; i < quantizer_.Parts().size(); ++i) {
    tile.codes[i] = {codes.From(0, quantizer_.Parts()[i].first_byte)};
    tile.blocks[i] = blocks_[i];
    if (blocks_[i] == nullptr) continue;
    BlockAndPrefetch(kernels_, tile.codes[i].codes, rows, quantizer_.RotatedDim() / 8, blocks_[i],
                     tile.ahead);
  }
  factors_.Read(codes, tile);
  return tile;
}

void BlockAndPrefetch(const KernelTable& kernels, Rows signs, size_t rows, size_t bytes,
                      uint8_t* blocks, Lookahead& ahead) {
  const size_t half = ahead.bytes / 2;
  kernels.BlockSigns(signs, rows, bytes, blocks, {ahead.data, half});
  ahead = {static_cast<const uint8_t*>(ahead.data) + half, ahead.bytes - half};
}

}  // namespace ftq::core
