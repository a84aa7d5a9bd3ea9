#include "core/shortlist/rescore_queue.h"

#include "core/base/prefetch.h"

namespace ftq::core {

using kernels::kPieceBytes;
using kernels::kPieceStride;

RescoreQueue::RescoreQueue(const KernelTable& kernels, const Quantizer& quantizer,
                           const QueryBatch& batch, RescoreQueue* next, Arena& arena)
    : kernels_(kernels),
      batch_(batch),
      next_(next),
      skipped_bits_(next != nullptr ? quantizer.Bits() - batch.codebooks[0]->bits : 0),
      piece_count_(batch.for_planes ? DivideUp(SignBytes(quantizer), kPieceBytes) : 0),
      pieces_(arena.Take<uint8_t>(piece_count_ * kPieceStride)),
      candidates_(arena.Take<Candidate>(2 * kHalf)) {}

void RescoreQueue::Flush(Rankings rankings) {
  while (waiting_ > 0) Score(std::min(waiting_, kHalf), rankings);
  if (next_ != nullptr) next_->Flush(rankings);
}

void RescoreQueue::Switch(const BlockView* view, Rankings rankings) {
  while (waiting_ > 0) Score(std::min(waiting_, kHalf), rankings);
  view_ = view;
  rest_ = view->rest.From(0, skipped_bits_ * batch_.length / 8);
}

void RescoreQueue::PrefetchRow(size_t row) const {
  const size_t bytes =
      (batch_.codebooks[0]->bits - (batch_.for_planes ? 1 : 0)) * batch_.length / 8;
  PrefetchBytes(rest_[row], bytes);
}

void RescoreQueue::Score(size_t count, Rankings rankings) {
  waiting_ -= count;
  const kernels::CodeRows in = {
      {rest_, rows_ + first_},
      {{batch_.for_planes ? pieces_ + first_ * kPieceBytes : nullptr, kPieceBytes}},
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
  for (size_t i = 0; i < count; ++i) {
    Candidate& candidate = candidates_[first_ + i];
    const float key = batch_.terms[queries[i]].Score(sums[i], candidate.scale, candidate.offset);
    candidate.bound = std::min(key, candidate.bound);
    TopK& top = rankings.tops[queries[i]];
    if (next_ == nullptr) {
      top.Push({candidate.bound, key, static_cast<int64_t>(view_->first + candidate.row)});
    } else if (candidate.bound >= top.Threshold()) {
      next_->Add(candidate, rankings, [&](uint8_t* pieces) {
        for (size_t at = 0; at < piece_count_ * kPieceStride; at += kPieceStride)
          std::memcpy(pieces + at, in.signs[i] + at, kPieceBytes);
      });
    }
  }
  first_ = kHalf - first_;
}

}  // namespace ftq::core
