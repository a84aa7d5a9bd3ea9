#include "core/index/plane_tiles.h"

namespace ftq::core {
namespace {

using kernels::kBlockRows;

// Transposing a whole block costs about as much as gathering this many of its rows.
constexpr size_t kGathersPerBlock = 6;

MutableRows TakeRows(Arena& arena, size_t rows, size_t bytes) {
  return {arena.Take<uint8_t>(rows * bytes), bytes};
}

}  // namespace

PlaneTiles::PlaneTiles(const KernelTable& kernels, const Quantizer& quantizer, const Planes& planes,
                       size_t total_rows, Arena& arena)
    : kernels_(kernels),
      quantizer_(quantizer),
      planes_(planes),
      total_rows_(total_rows),
      signs_(TakeRows(arena, quantizer.Bits() > 1 ? kTileRows : 0, planes.SignBytes())),
      picked_signs_(TakeRows(arena, kMaxPicked, planes.SignBytes())),
      picked_rest_(TakeRows(arena, kMaxPicked, planes.Rest().stride)),
      picked_factors_(arena.TakeZeroed<float>(Quantizer::kMaxFactors * kBlockRows)) {}

void PlaneTiles::Seek(size_t first, size_t count) {
  first_ = first;
  count_ = count;
  std::fill_n(unblocked_, kBlocks, false);
  std::fill_n(gathered_, kBlocks, 0);
}

// The next tile of a plane. A short run is one that a filter has cut, and what follows it may be
// skipped.
Lookahead PlaneTiles::Ahead(const uint8_t* plane, size_t row_bytes) const {
  if (count_ < kTileRows) return {};
  return RowsAhead({plane, row_bytes}, first_ + count_, kTileRows, total_rows_, row_bytes);
}

Tile PlaneTiles::Signs() const {
  Tile tile;
  tile.rows = count_;
  tile.blocks[0] = planes_.Blocks(first_);
  const size_t parts = quantizer_.Parts().size();
  for (size_t i = 0; i < parts; ++i) tile.scales[i] = planes_.Factor(i) + first_;
  if (quantizer_.HasOffset()) tile.offsets = planes_.Factor(parts) + first_;
  tile.ahead = Ahead(planes_.Blocks(0), planes_.SignBytes());
  return tile;
}

Tile PlaneTiles::Whole() {
  Tile tile = Signs();
  if (quantizer_.Bits() == 1) return tile;
  const Rows rest = planes_.Rest().From(first_);
  tile.codes[0] = {rest};
  tile.ahead = Ahead(planes_.Rest().data, rest.stride);
  if (planes_.SplitsCodes()) {
    for (size_t block = 0; block * kBlockRows < count_; ++block) Unblock(block);
    tile.codes[0].signs = signs_;
    return tile;
  }
  tile.blocks[1] = tile.blocks[0];
  if (quantizer_.Parts().front().codebook->bits == 1) {
    BlockAndPrefetch(kernels_, rest, count_, rest.stride, signs_.data, tile.ahead);
    tile.blocks[0] = signs_.data;
  }
  return tile;
}

void PlaneTiles::Unblock(size_t block) {
  if (unblocked_[block]) return;
  unblocked_[block] = true;
  kernels_.UnblockSigns(planes_.Blocks(first_ + block * kBlockRows), kBlockRows, signs_.stride,
                        signs_.From(block * kBlockRows));
}

void PlaneTiles::Prefetch(size_t row) const {
  const MutableRows rest = planes_.Rest().From(first_ + row);
  for (size_t i = 0; i < rest.stride; i += kernels::kCacheLine)
    __builtin_prefetch(rest.data + i, 0, 2);
}

Tile PlaneTiles::Picked(std::span<const uint32_t> rows) {
  for (size_t i = 0; i < rows.size(); ++i) {
    const size_t block = rows[i] / kBlockRows;
    if (++gathered_[block] > kGathersPerBlock) Unblock(block);
    if (unblocked_[block]) {
      std::memcpy(picked_signs_[i], signs_[rows[i]], signs_.stride);
    } else {
      planes_.GatherSigns(first_ + rows[i], picked_signs_[i]);
    }
  }
  // Second, which gives the prefetches longer to arrive.
  for (size_t i = 0; i < rows.size(); ++i) {
    std::memcpy(picked_rest_[i], planes_.Rest()[first_ + rows[i]], picked_rest_.stride);
    for (size_t factor = 0; factor < quantizer_.Factors(); ++factor) {
      picked_factors_[factor * kBlockRows + i] = planes_.Factor(factor)[first_ + rows[i]];
    }
  }
  Tile tile;
  tile.rows = rows.size();
  tile.codes[0] = {picked_rest_, picked_signs_};
  tile.scales[0] = picked_factors_;
  if (quantizer_.HasOffset()) tile.offsets = picked_factors_ + kBlockRows;
  return tile;
}

}  // namespace ftq::core
