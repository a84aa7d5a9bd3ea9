#include "core/index/pick_queue.h"

namespace ftq::core {

using kernels::kPieceBytes;

PickQueue::PickQueue(const KernelTable& kernels, const QueryBatch& batch, const BlockView& view,
                     Arena& arena)
    : kernels_(kernels),
      batch_(batch),
      view_(view),
      pieces_(arena.Take<uint8_t>(
          batch.for_planes ? DivideUp(batch.length / 8, kPieceBytes) * kernels::kPieceStride : 0)) {
}

void PickQueue::Add(PlaneTiles& tiles, size_t block, uint64_t rows, size_t query,
                    const float* bounds, Rankings rankings) {
  tiles.Pick(block, rows);
  for (size_t turn = 0; rows != 0; rows &= rows - 1, ++turn) {
    const size_t lane = block * kBlockRows + std::countr_zero(rows);
    const size_t slot = (first_ + waiting_) % (2 * kHalf);
    const size_t place = tiles.PlaceOf(lane);
    rows_[slot] = rows_[slot + 2 * kHalf] = view_.RowAt(place);
    queries_[slot] = query;
    bounds_[slot] = bounds != nullptr ? bounds[lane] : INFINITY;
    scales_[slot] = view_.terms.scales[0][place];
    offsets_[slot] = view_.terms.offsets != nullptr ? view_.terms.offsets[place] : 0;
    // Later rows are prefetched while the half before them is scored.
    for (size_t i = 0; waiting_ < kHalf && i < view_.rest.stride + kernels::kCacheLine - 1;
         i += kernels::kCacheLine)
      __builtin_prefetch(view_.rest[rows_[slot]] + std::min(i, view_.rest.stride - 1), 0, 2);
    tiles.CopySigns(block, lane % kBlockRows, turn, pieces_ + slot * kPieceBytes);
    if (++waiting_ == 2 * kHalf) Score(kHalf, rankings);
  }
}

void PickQueue::Flush(Rankings rankings) {
  while (waiting_ > 0) Score(std::min(waiting_, kHalf), rankings);
}

void PickQueue::Score(size_t count, Rankings rankings) {
  const size_t other = kHalf - first_;
  waiting_ -= count;
  const kernels::CodeRows in = {{view_.rest, rows_ + first_},
                                {{pieces_ + first_ * kPieceBytes, kPieceBytes}},
                                count + waiting_};
  const uint32_t* queries = queries_ + first_;
  float sums[kBlockRows];
  if (std::all_of(queries, queries + count, [&](uint32_t query) { return query == queries[0]; })) {
    kernels_.LevelDots(*batch_.codebooks[0], in, count, batch_.length,
                       batch_.integers[0].From(queries[0]), 1, {sums, kBlockRows}, {});
  } else {
    kernels_.PairDots(*batch_.codebooks[0], in, count, batch_.length, {batch_.integers[0], queries},
                      sums);
  }
  for (size_t i = 0, slot = first_; i < count; ++i, ++slot) {
    const float key = batch_.terms[queries[i]].Score(sums[i], scales_[slot], offsets_[slot]);
    rankings.tops[queries[i]].Push({std::min(key, bounds_[slot]), key, rows_[slot]});
  }
  first_ = other;
}

}  // namespace ftq::core
