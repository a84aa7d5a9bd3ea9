#include "integrations/sqlite/search.h"

#include <algorithm>

namespace ftq::sqlite {

void Search::Fetch(Searcher& searcher) {
  constexpr int64_t kFirstBatch = 16;
  const bool is_expected = batch_size_ == 0 && expected > 0;
  batch_size_ =
      is_expected ? expected : std::clamp<int64_t>(4 * batch_size_, kFirstBatch, FTQ_MAX_K);
  const Batch batch =
      searcher.Search(query, batch_size_, is_expected ? Horizon::kNotNeeded : Horizon::kNeeded);
  for (const Neighbor& row : batch.rows) query.deny.Add(row.rowid);
  waiting_.insert(waiting_.end(), batch.rows.begin(), batch.rows.end());
  std::ranges::sort(waiting_, std::greater());
  horizon_ = batch.horizon;
}

std::optional<Neighbor> Search::Next(Searcher& searcher) {
  while (returned_ != k) {
    if (waiting_.empty() || (taken_ >= expected && waiting_.back().distance > horizon_)) {
      if (horizon_ == HUGE_VAL || horizon_ > most) break;
      Fetch(searcher);
      continue;
    }
    const Neighbor nearest = waiting_.back();
    if (nearest.distance > most) break;
    waiting_.pop_back();
    ++taken_;
    if (nearest.distance < least) continue;
    ++returned_;
    return nearest;
  }
  return std::nullopt;
}

}  // namespace ftq::sqlite
