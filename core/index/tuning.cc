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

}  // namespace

Tuned Tune(const Context& context, const Snapshot& snapshot, const Vectors& queries, size_t k,
           double recall) {
  const Goal goal = {std::min(k, snapshot.rows.Size())};
  Tuned best = {{static_cast<uint32_t>(k), Effort::kFullScan}, 1};
  if (goal.k == 0) return best;
  std::vector<float> kth(queries.rows);
  FindHits(context, snapshot, queries, {.goal = goal, .filter = {}, .exhaustive = true},
           [&](size_t query, std::span<const Hit> hits) {
             kth[query] = hits.empty() ? INFINITY : hits.back().key;
           });
  Snapshot trial = snapshot;
  const auto recall_at = [&](size_t amount) {
    trial.tuned = {static_cast<uint32_t>(k), static_cast<uint32_t>(amount)};
    std::atomic<size_t> found = 0;
    FindHits(context, trial, queries, {.goal = goal, .filter = {}},
             [&](size_t query, std::span<const Hit> hits) {
               found += std::ranges::count_if(hits, [&](Hit hit) { return hit.key >= kth[query]; });
             });
    return static_cast<double>(found) / static_cast<double>(goal.k * queries.rows);
  };

  // It doubles the effort until that is enough, and then halves the gap to within 3%.
  size_t low = 0;
  for (size_t amount = 4; IsCheaperThanAScan(snapshot, amount) && amount > low + low / 32;) {
    if (const double reached = recall_at(amount); reached >= recall) {
      best = {trial.tuned, reached};
    } else {
      low = amount;
    }
    amount = best.effort.amount == Effort::kFullScan ? 2 * low : (low + best.effort.amount) / 2;
  }
  if (best.effort.amount == Effort::kFullScan) best.recall = recall_at(Effort::kFullScan);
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
