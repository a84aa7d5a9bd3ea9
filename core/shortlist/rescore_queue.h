#pragma once

#include "core/score/driver.h"
#include "core/shortlist/block_view.h"

namespace ftq::core {

// A row that may enter one query's top k.
struct Candidate {
  const BlockView* view;
  uint32_t row;
  uint32_t query;
  float bound;  // the lowest so far
  float scale;
  float offset;
};

// One stage of rescoring. Candidates wait in two halves, so that while one half is scored, the rows
// of the other arrive from memory.
//
// The last stage scores whole codes, and pushes the hits. A stage before it scores their Prefix for
// a tighter bound, and passes on only the candidates that can still enter.
class RescoreQueue {
 public:
  // `batch` has the queries for the top bits that this stage reads. `next` is null in the last.
  RescoreQueue(const KernelTable& kernels, const Quantizer& quantizer, const QueryBatch& batch,
               RescoreQueue* next, Arena& arena);

  [[nodiscard]] const QueryBatch& Batch() const { return batch_; }
  [[nodiscard]] size_t SkippedBits() const { return skipped_bits_; }

  // copy_signs(pieces) must write the row's signs there, kPieceStride apart. Packed codes need
  // none.
  template <class CopySigns>
  FTQ_INLINE void Add(const Candidate candidate, Rankings rankings, const CopySigns& copy_signs) {
    if (candidate.view != view_) Switch(candidate.view, rankings);
    const size_t slot = (first_ + waiting_) % (2 * kHalf);
    candidates_[slot] = candidate;
    rows_[slot] = rows_[slot + 2 * kHalf] = candidate.row;
    queries_[slot] = candidate.query;
    if (waiting_ < kHalf) PrefetchRow(candidate.row);  // the kernel prefetches later ones
    if (batch_.for_planes) copy_signs(pieces_ + slot * kernels::kPieceBytes);
    if (++waiting_ == 2 * kHalf) Score(kHalf, rankings);
  }

  // Empties this stage and the next.
  void Flush(Rankings rankings);

 private:
  static constexpr size_t kHalf = 16;

  // The kernels take rows of one view at a time.
  void Switch(const BlockView* view, Rankings rankings);
  void PrefetchRow(size_t row) const;
  void Score(size_t count, Rankings rankings);

  const KernelTable& kernels_;
  const QueryBatch& batch_;
  RescoreQueue* next_;
  size_t skipped_bits_;
  size_t piece_count_;
  uint8_t* pieces_;

  const BlockView* view_ = nullptr;
  Rows rest_;         // of its rows, from the first plane that this stage reads
  size_t first_ = 0;  // the slot that has waited longest: 0 or kHalf
  size_t waiting_ = 0;
  Candidate* candidates_;
  uint32_t rows_[4 * kHalf] = {};  // they stand twice, so that each half is followed by the other
  uint32_t queries_[2 * kHalf] = {};
};

}  // namespace ftq::core
