// The second half of a search by bounds: from candidates, however they were found, to hits.
#pragma once

#include "core/score/prepared_query.h"
#include "core/shortlist/policy.h"
#include "core/shortlist/rescore_queue.h"

namespace ftq::core {

// Holds a group of queries in the form that each stage takes. Each thread needs its own instance.
class Rescorer {
 public:
  Rescorer(const KernelTable& kernels, const Quantizer& quantizer, Margins margins, size_t capacity,
           Arena& arena, RestForm form = RestForm::kSplit);

  // Starts a group of queries, one for each of the rankings, which then receive the hits.
  void Prepare(const Vectors& queries, size_t first, Rankings rankings);

  // Starts one query that is prepared already, for packed codes. It must outlive the scan.
  void Borrow(const PreparedQuery& query, Rankings rankings);

  // These two queue a candidate, as RescoreQueue::Add does. The second skips the prefix.
  template <class CopySigns>
  void Add(const Candidate& candidate, const CopySigns& copy_signs) {
    first_stage_.Add(candidate, rankings_, copy_signs);
  }
  template <class CopySigns>
  void AddToLastStage(const Candidate& candidate, const CopySigns& copy_signs) {
    last_stage_.Add(candidate, rankings_, copy_signs);
  }
  // Pushes the hits of all that is still queued.
  void Flush() { first_stage_.Flush(rankings_); }

  [[nodiscard]] Margins GetMargins() const { return margins_; }
  [[nodiscard]] std::span<TopK> Tops() const { return rankings_.tops; }
  // The rotator's current query is the last of the group.
  [[nodiscard]] const QueryRotator& Rotator() const { return rotator_; }
  // This batch holds no queries unless the margins call for a shortlist.
  [[nodiscard]] const QueryBatch& Signs() const { return signs_; }
  [[nodiscard]] const RescoreQueue& FirstStage() const { return first_stage_; }

 private:
  Margins margins_;
  Rankings rankings_;
  QueryRotator rotator_;
  QueryBatch signs_;
  QueryBatch whole_;
  std::optional<QueryBatch> prefix_;
  RescoreQueue last_stage_;
  std::optional<RescoreQueue> prefix_stage_;
  RescoreQueue& first_stage_;
};

}  // namespace ftq::core
