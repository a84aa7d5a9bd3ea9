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

// Returns the least number for which passes(number) is true, or 0 if it gets none by `most` or is
// told to stop by an empty result. It doubles the number, and then halves the gap to within 3%.
template <class Passes>
size_t LeastThatPasses(size_t first, size_t most, const Passes& passes) {
  size_t low = 0;
  size_t high = 0;
  for (size_t number = first; number > low + low / 32 && number <= most;) {
    const std::optional<bool> has_passed = passes(number);
    if (!has_passed) break;
    (*has_passed ? high : low) = number;
    number = high == 0 ? 2 * low : (low + high) / 2;
  }
  return high;
}

}  // namespace

Effort Effort::Following(Effort before, Effort after) const {
  const auto is_usable = [](Effort effort) { return effort.IsSet() && effort.amount != kFullScan; };
  if (!is_usable(*this) || !is_usable(before) || !is_usable(after)) return *this;
  const auto scaled = [](double own, double from, double to, double most) {
    return from > 0 && to > 0 ? std::clamp(std::round(own * to / from), std::min(own, 1.0), most)
                              : own;
  };
  const double steps = scaled(epsilon / kEpsilonStep, before.epsilon, after.epsilon, UINT16_MAX);
  return {k, static_cast<uint32_t>(scaled(amount, before.amount, after.amount, kFullScan)),
          static_cast<float>(steps) * kEpsilonStep};
}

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
  Snapshot tuned = snapshot;
  // It keeps the last effort that has passed, which is the least so far.
  const auto passes = [&](Effort effort) -> std::optional<bool> {
    tuned.tuned = effort;
    if (!DefaultEffort(tuned, k)) return std::nullopt;
    Trial::Outcome outcome = {};
    for (const Trial& trial : trials) {
      outcome = trial.Run(tuned);
      if (outcome.recall < recall || 2 * outcome.scanned > queries.rows) return false;
    }
    best = {effort, outcome.recall};
    return true;
  };
  const size_t amount = LeastThatPasses(4, Effort::kFullScan - 1, [&](size_t number) {
    return passes({best.effort.k, static_cast<uint32_t>(number)});
  });
  if (amount > 0 && snapshot.layout->TakesEpsilon()) {
    constexpr size_t kUsualSteps = 128;
    LeastThatPasses(kUsualSteps, UINT16_MAX, [&](size_t steps) {
      return passes(
          {best.effort.k, best.effort.amount, static_cast<float>(steps) * Effort::kEpsilonStep});
    });
  }
  tuned.tuned = best.effort;
  if (best.effort.amount == Effort::kFullScan) best.recall = trials.back().Run(tuned).recall;
  return best;
}

}  // namespace ftq::index
