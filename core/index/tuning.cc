#include "core/index/tuning.h"

#include "core/base/exact_sums.h"
#include "core/base/split_mix.h"
#include "core/graph/graph_search.h"
#include "core/index/index_search.h"
#include "core/rows/row_codes.h"

namespace ftq::core {
namespace {

bool IsCheaperThanAScan(const Snapshot& snapshot, size_t amount) {
  if (snapshot.graph != nullptr)
    return IsWalkCheaper(*snapshot.graph, amount, snapshot.rows.Size());
  return snapshot.clusters && amount <= snapshot.clusters->tuning.probes.most;
}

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
        snapshot_(snapshot),
        queries_(queries),
        goal_{std::min(k, snapshot.rows.Size())},
        kth_(queries.rows) {
    FindHits(context, snapshot, queries, {.goal = goal_, .filter = {}, .exhaustive = true},
             [&](size_t query, std::span<const Hit> hits) {
               kth_[query] = hits.empty() ? INFINITY : hits.back().key;
             });
  }

  [[nodiscard]] Outcome Run(Effort effort) const {
    Snapshot tuned = snapshot_;
    tuned.tuned = effort;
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
  const Snapshot& snapshot_;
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
  for (size_t amount = 4; IsCheaperThanAScan(snapshot, amount) && amount > low + low / 32;) {
    const Effort effort = {best.effort.k, static_cast<uint32_t>(amount)};
    double reached = 0;
    const auto passes = [&](const Trial& trial) {
      const Trial::Outcome outcome = trial.Run(effort);
      reached = outcome.recall;
      return reached >= recall && 2 * outcome.scanned <= queries.rows;
    };
    if (std::ranges::all_of(trials, passes)) {
      best = {effort, reached};
    } else {
      low = amount;
    }
    amount = best.effort.amount == Effort::kFullScan ? 2 * low : (low + best.effort.amount) / 2;
  }
  if (best.effort.amount == Effort::kFullScan) best.recall = trials.back().Run(best.effort).recall;
  return best;
}

Effort MeasureBeam(const Context& context, const Snapshot& snapshot) {
  constexpr size_t kQueries = 256;
  constexpr size_t kDepth = 10;
  constexpr double kShareKept = 0.96;
  const RowTable& table = snapshot.rows;
  if (!IsCheaperThanAScan(snapshot, kDepth)) return {kDepth, Effort::kFullScan};
  const std::vector<uint32_t> live = table.LiveOrdinals();
  std::vector<uint32_t> rows(2 * kQueries);
  SplitMix64 random(live.size());
  for (uint32_t& row : rows) row = live[random.Next() % live.size()];
  FloatMatrix x = DecodeRows(context, table, rows);
  for (size_t i = 0; i < kQueries; ++i) {
    context.kernels.Affine(x[i], x.stride, 0.5, nullptr, x[i]);
    context.kernels.Affine(x[kQueries + i], x.stride, 0.5, x[i], x[i]);
    if (!table.GetQuantizer().InRange(Length(x[i], x.stride))) std::fill_n(x[i], x.stride, 0.0F);
  }
  return Tune(context, snapshot, x.View("rows", 0, kQueries), kDepth, kShareKept).effort;
}

}  // namespace ftq::core
