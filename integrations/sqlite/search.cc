#include "integrations/sqlite/search.h"

#include <algorithm>

namespace ftq::sqlite {
namespace {

// The first batch mostly settles a search, if it has so many rows. Fewer bits need more.
int64_t UsualCandidates(int bits, int64_t k) {
  return (k + 4) * (bits == 1 ? 32 : bits == 2 ? 10 : bits == 3 ? 4 : 2);
}

}  // namespace

double Search::Horizon() const {
  if (is_last_batch_ && reranked_ == batch_.size()) return HUGE_VAL;
  if (batch_.empty()) return -HUGE_VAL;
  const double next = batch_[std::min(reranked_, batch_.size() - 1)].distance;
  // The expected rows are sorted before SQLite sees them. A later one has to be right at once.
  const double margin = returned_ < expected ? margin_ : 2 * margin_;
  return is_squared_ && margin > 0 ? std::sqrt(std::max(0.0, next * next - margin)) : next - margin;
}

void Search::Estimate(Searcher& searcher) {
  constexpr int64_t kFirstBatch = 16;
  constexpr int64_t kGrowth = 6;
  const Options& options = searcher.GetOptions();
  const bool is_first = batch_.empty();
  for (const Neighbor& row : batch_) query.deny.Add(row.rowid);
  const int64_t rows = expected > 0 ? expected : kFirstBatch;
  const int64_t count =
      std::min<int64_t>(!is_first ? std::max(kGrowth * std::ssize(batch_), kFirstBatch)
                        : !options.KeepsVectors() ? rows
                        : query.candidates > 0    ? std::max(query.candidates, rows)
                                                  : UsualCandidates(options.quantizer.bits, rows),
                        FTQ_MAX_K);
  if (is_first && (query.candidates > 0 || !options.KeepsVectors())) trusted_ = expected;
  // Where the estimates are the distances, only a row that the shortlist skips could come late.
  batch_ = searcher.Estimate(query, count, !options.KeepsVectors() && (!is_first || expected == 0));
  reranked_ = 0;
  is_last_batch_ = std::ssize(batch_) < count;
  stamp_ = searcher.Stamp();
  is_squared_ = options.quantizer.metric == Metric::l2;
  if (options.KeepsVectors()) margin_ = searcher.Margin(query.vector, batch_);
}

// It takes the rows that are sure to be needed, and at least a few, since each call has a cost.
void Search::Rerank(Searcher& searcher) {
  constexpr size_t kFewest = 4;
  const auto needed = std::max<size_t>(
      {kFewest, reranked_ / 4, reranked_ == 0 ? std::min<size_t>(expected, 16) : 0});
  std::span<const Neighbor> rows = std::span(batch_).subspan(reranked_);
  if (trusted_ == 0) rows = rows.first(std::min(rows.size(), needed));
  reranked_ += rows.size();
  for (const Neighbor& row : searcher.GetOptions().KeepsVectors()
                                 ? searcher.Rerank(query.vector, rows, stamp_)
                                 : std::vector(rows.begin(), rows.end())) {
    waiting_.push_back(row);
    std::ranges::push_heap(waiting_, std::greater());
  }
}

std::optional<Neighbor> Search::Settle(Searcher& searcher) {
  while (returned_ != k && !has_ended_) {
    const double horizon = Horizon();
    if (waiting_.empty() ||
        (trusted_ == 0 && horizon != HUGE_VAL && waiting_.front().distance >= horizon)) {
      if (horizon == HUGE_VAL || (horizon > most && (trusted_ == 0 || reranked_ > 0))) break;
      reranked_ < batch_.size() ? Rerank(searcher) : Estimate(searcher);
      continue;
    }
    std::ranges::pop_heap(waiting_, std::greater());
    const Neighbor nearest = waiting_.back();
    waiting_.pop_back();
    trusted_ -= trusted_ > 0 ? 1 : 0;
    if (nearest.distance > most) break;
    if (nearest.distance < least) continue;
    ++returned_;
    return nearest;
  }
  has_ended_ = true;
  return std::nullopt;
}

std::optional<Neighbor> Search::Next(Searcher& searcher) {
  if (returned_ == 0) {
    while (returned_ < expected && returned_ != k && !has_ended_) {
      if (const std::optional<Neighbor> row = Settle(searcher)) settled_.push_back(*row);
    }
    std::ranges::sort(settled_, std::greater());
  }
  if (settled_.empty()) return Settle(searcher);
  const Neighbor nearest = settled_.back();
  settled_.pop_back();
  return nearest;
}

}  // namespace ftq::sqlite
