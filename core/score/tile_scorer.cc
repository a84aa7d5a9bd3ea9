#include "core/score/tile_scorer.h"

#include <utility>

namespace ftq::core {

TileScorer::TileScorer(const KernelTable& kernels, const QueryBatch& batch, size_t queries,
                       Arena& arena)
    : kernels_(kernels), batch_(batch) {
  for (size_t i = 0; i < batch.parts; ++i) {
    sums_[i] = {arena.TakeZeroed<float>(queries * kTileRows), kTileRows};
  }
  if (batch.codebooks[0]->bits > 1 || !batch.codebooks[0]->trellis) return;
  subsets_ = arena.Take<uint8_t>(2 * kBlockRows * batch.length / 8);
  sums_[1] = {arena.Take<float>(queries * 2 * kBlockRows), 2 * kBlockRows};
}

// Each block of path bits becomes two of signs, which are scanned like any others.
void TileScorer::SumSubsets(const Tile& tile, Rows queries, size_t count, bool prefetch) {
  const size_t bytes = batch_.length / 8;
  uint8_t* const planes[] = {subsets_, subsets_ + kBlockRows * bytes};
  Lookahead ahead = prefetch ? tile.ahead : Lookahead();
  for (size_t block = 0; block < tile.blocks; ++block) {
    kernels_.SubsetBlocks(tile.signs[0][block], bytes, planes[0], planes[1]);
    kernels_.ScanSigns(planes, nullptr, 2, bytes, queries, count, sums_[1],
                       prefetch && tile.next_signs != nullptr
                           ? Lookahead{tile.next_signs[block], kBlockRows * bytes}
                           : TakeShare(ahead, tile.blocks - block));
    for (size_t query = 0; query < count; ++query) {
      kernels_.Affine(sums_[1][query] + kBlockRows, kBlockRows, UpperWeight(*batch_.codebooks[0]),
                      sums_[1][query], sums_[0][query] + block * kBlockRows);
    }
  }
}

void TileScorer::Sum(const Tile& tile, size_t first, size_t count, bool prefetch) {
  first_ = first;
  if (subsets_ != nullptr) {
    SumSubsets(tile, batch_.integers[0].From(first), count, prefetch);
    return;
  }
  Lookahead ahead = prefetch ? tile.ahead : Lookahead();
  for (size_t i = 0; i < batch_.parts; ++i) {
    const Rows queries = batch_.integers[i].From(first);
    if (batch_.codebooks[i]->bits == 1 && tile.signs[i][0] == nullptr) {
      for (size_t block = 0; block < tile.blocks; ++block) {
        kernels_.ScanRows(tile.codes[block].codes.rows, batch_.length / 8, queries[0],
                          sums_[i].data + block * kBlockRows,
                          TakeShare(ahead, tile.blocks - block));
      }
      continue;
    }
    if (batch_.codebooks[i]->bits == 1) {
      const bool streams = prefetch && i + 1 == batch_.parts;
      kernels_.ScanSigns(tile.signs[i], streams ? tile.next_signs : nullptr, tile.blocks,
                         batch_.length / 8, queries, count, sums_[i], std::exchange(ahead, {}));
      continue;
    }
    if (count == 1 && tile.ahead_follows) ahead = {};  // the kernel runs far enough ahead of itself
    for (size_t block = 0; block < tile.blocks; ++block) {
      kernels_.LevelDots(*batch_.codebooks[i], tile.codes[block], std::bit_width(tile.masks[block]),
                         batch_.length, queries, count,
                         {sums_[i].data + block * kBlockRows, kTileRows},
                         TakeShare(ahead, tile.blocks - block));
    }
  }
}

FactorReader::FactorReader(const Quantizer& quantizer, Arena& arena, ScaleFormat format)
    : quantizer_(quantizer),
      format_(format),
      factors_(arena.TakeZeroed<float>(quantizer.Factors() * kTileRows)) {}

kernels::RowTerms FactorReader::Read(Rows codes, size_t rows) const {
  const Rows tails = codes.From(0, quantizer_.PackedBytes());
  if (format_ == ScaleFormat::kShort) {
    // They are gathered first, so that the widening can run on vectors.
    uint16_t gathered[kTileRows];
    const uint8_t* at = tails.data;
#pragma GCC unroll 8
    for (size_t row = 0; row < rows; ++row, at += tails.stride)
      gathered[row] = LoadAt<uint16_t>(at);
    float* array = factors_;
    for (size_t row = 0; row < rows; ++row) array[row] = WidenScale(gathered[row]);
    return {{array, nullptr}, nullptr};
  }
  kernels::RowTerms terms = {};
  for (size_t factor = 0; factor < quantizer_.Factors(); ++factor) {
    float* array = factors_ + factor * kTileRows;
#pragma GCC unroll 8
    for (size_t row = 0; row < rows; ++row) array[row] = LoadAt<float>(tails[row], factor);
    (factor < quantizer_.Parts().size() ? terms.scales[factor] : terms.offsets) = array;
  }
  return terms;
}

TileReader::TileReader(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena,
                       ScaleFormat format)
    : kernels_(kernels), quantizer_(quantizer), factors_(quantizer, arena, format) {
  for (size_t i = 0; i < quantizer.Parts().size(); ++i) {
    if (quantizer.Parts()[i].codebook->bits > 1) continue;
    blocks_[i] = arena.Take<uint8_t>(kTileRows * quantizer.RotatedDim() / 8);
  }
}

Tile TileReader::Read(Rows codes, size_t rows, size_t queries, Lookahead ahead) const {
  const size_t bytes = quantizer_.RotatedDim() / 8;
  const auto parts = quantizer_.Parts();
  Tile tile;
  tile.Cover(rows);
  const bool as_rows = queries == 1 && parts.size() == 1 && !quantizer_.IsTrellis() &&
                       rows % kBlockRows == 0 && bytes >= kernels::kPieceBytes &&
                       bytes <= kernels::kWordColumns;
  for (size_t i = 0; i < parts.size(); ++i) {
    if (blocks_[i] == nullptr || as_rows) continue;
    // The transposition takes about as long as the scan, so it prefetches half.
    kernels_.BlockSigns(codes.From(0, parts[i].first_byte), rows, bytes, blocks_[i],
                        TakeShare(ahead, 2));
    for (size_t block = 0; block < tile.blocks; ++block)
      tile.signs[i][block] = blocks_[i] + block * kBlockRows * bytes;
  }
  for (size_t block = 0; block < tile.blocks; ++block)
    tile.codes[block] = {{codes.From(block * kBlockRows)}};
  tile.ahead_follows = ahead.data == codes[rows];
  tile.ahead = ahead;
  return tile;
}

void TileReader::ReadTerms(Rows codes, size_t rows, Tile& tile) const {
  const kernels::RowTerms terms = factors_.Read(codes, rows);
  for (size_t block = 0; block < tile.blocks; ++block)
    tile.terms[block] = TermsFrom(terms, block * kBlockRows);
}

}  // namespace ftq::core
