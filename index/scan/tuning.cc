#include "index/scan/index_search.h"

namespace ftq::index {
namespace {

// Compares searches for the best k rows with an exhaustive one. A row that scores as well as the
// exhaustive search's k-th counts as found.
class Trial {
 public:
  struct Outcome {
    double recall;
    size_t scanned;  // queries that fell back to a scan, and so say nothing about the effort
  };

  Trial(const Context& context, const Snapshot& snapshot, const Vectors& queries, size_t k)
      : context_(context),
        queries_(queries),
        goal_{std::min(k, snapshot.rows.Size())},
        kth_(queries.rows) {
    FindHits(context, snapshot, queries, {.goal = goal_, .filter = {}, .exhaustive = true},
             [&](size_t query, std::span<const Hit> hits) {
               kth_[query] = hits.empty() ? INFINITY : hits.back().key;
             });
  }

  // `tuned` is the same snapshot with the effort to try.
  [[nodiscard]] Outcome Run(const Snapshot& tuned) const {
    std::atomic<size_t> found = 0;
    const size_t scanned = FindHits(context_, tuned, queries_, {.goal = goal_, .filter = {}},
                                    [&](size_t query, std::span<const Hit> hits) {
                                      found += std::ranges::count_if(
                                          hits, [&](Hit hit) { return hit.key >= kth_[query]; });
                                    });
    return {static_cast<double>(found) / static_cast<double>(goal_.k * queries_.rows), scanned};
  }

 private:
  const Context& context_;
  const Vectors& queries_;
  Goal goal_;
  std::vector<float> kth_;
};

}  // namespace

Tuned Tune(const Context& context, const Snapshot& snapshot, const Vectors& queries, size_t k,
           double recall) {
  Tuned best = {{static_cast<uint32_t>(k), Effort::kFullScan}, 1};
  if (snapshot.rows.Size() == 0) return best;
  // A search of lists starts from the tuned amount and goes further for a large k, so an amount can
  // suit k and still be too little for a smaller depth.
  std::vector<Trial> trials;
  for (const size_t depth : {10, 100}) {
    if (depth < k) trials.emplace_back(context, snapshot, queries, depth);
  }
  trials.emplace_back(context, snapshot, queries, k);
  // It doubles the effort until that is enough, and then halves the gap to within 3%.
  size_t low = 0;
  Snapshot tuned = snapshot;
  for (size_t amount = 4; amount > low + low / 32;) {
    tuned.tuned = {best.effort.k, static_cast<uint32_t>(amount)};
    if (!DefaultEffort(tuned, k)) break;
    double reached = 0;
    const auto passes = [&](const Trial& trial) {
      const Trial::Outcome outcome = trial.Run(tuned);
      reached = outcome.recall;
      return reached >= recall && 2 * outcome.scanned <= queries.rows;
    };
    if (std::ranges::all_of(trials, passes)) {
      best = {tuned.tuned, reached};
    } else {
      low = amount;
    }
    amount = best.effort.amount == Effort::kFullScan ? 2 * low : (low + best.effort.amount) / 2;
  }
  tuned.tuned = best.effort;
  if (best.effort.amount == Effort::kFullScan) best.recall = trials.back().Run(tuned).recall;
  return best;
}

}  // namespace ftq::index
