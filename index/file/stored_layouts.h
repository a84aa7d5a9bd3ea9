// The numbers of each layout as the files hold them, apart from the types that the code works with.
#pragma once

#include "index/graph/graph.h"
#include "index/ivf/ivf.h"

namespace ftq::index {

struct StoredEffort {
  uint32_t k = 0;
  uint32_t amount = 0;

  static StoredEffort Of(Effort effort) { return {effort.k, effort.amount}; }
  [[nodiscard]] Effort Read(uint16_t epsilon_steps) const {
    return {k, amount, static_cast<float>(epsilon_steps) * Effort::kEpsilonStep};
  }
};

// Release 0.3 ignores the epsilons, and writes zeros there. It then walks by the beams.
struct StoredGraphShape {
  uint32_t nodes = 0;
  uint32_t degree = 0;
  uint32_t measured_nodes = 0;
  uint16_t measured_epsilon = 0;  // these two are in steps of Effort::kEpsilonStep
  uint16_t tuned_epsilon = 0;
  StoredEffort measured;

  static StoredGraphShape Of(const GraphShape& shape, Effort tuned) {
    const auto steps = [](Effort effort) {
      return static_cast<uint16_t>(effort.epsilon / Effort::kEpsilonStep);
    };
    return {shape.nodes,           shape.degree, shape.measured_nodes,
            steps(shape.measured), steps(tuned), StoredEffort::Of(shape.measured)};
  }
  [[nodiscard]] GraphShape Read() const {
    return {nodes, degree, measured_nodes, measured.Read(measured_epsilon)};
  }
};

// Returns the rows that may still be added before a task is due. A snapshot that is read from a
// file starts with no rows added, so this is then also the count at which the task is due.
inline uint32_t RowsUntil(uint64_t due_at, const Snapshot& now) {
  return due_at - std::min(due_at, now.rows_added);
}

struct StoredTuning {
  std::array<uint32_t, 5> probes_by_depth = {};
  uint32_t most_probes = 0;
  uint32_t rows_until_measured = 0;
  uint32_t rows_until_stale = 0;
  uint32_t count_asked = 0;

  static StoredTuning Of(const Ivf& ivf, const Snapshot& now) {
    return {ivf.probes.by_depth, ivf.probes.most, RowsUntil(ivf.measure_at, now),
            RowsUntil(ivf.recluster_at, now), ivf.count_asked};
  }
  // Returns a layout that still lacks its router and its lists' sizes.
  [[nodiscard]] std::shared_ptr<Ivf> Read(uint32_t rows_until_split) const {
    auto ivf = std::make_shared<Ivf>();
    ivf->probes = {probes_by_depth, most_probes};
    ivf->count_asked = count_asked;
    ivf->measure_at = rows_until_measured;
    ivf->split_at = rows_until_split;
    ivf->recluster_at = rows_until_stale;
    return ivf;
  }
};

}  // namespace ftq::index
