// Finds the least effort at which the lists or the graph keep a share of a full scan's results.
#pragma once

#include "core/index/versions.h"

namespace ftq::core {

struct Tuned {
  Effort effort;
  double recall;  // that it reached on those queries
};

// Where no effort that is cheaper than a full scan will do, it chooses the scan.
Tuned Tune(const Context& context, const Snapshot& snapshot, const Vectors& queries, size_t k,
           double recall);

// Returns a graph's default beam. Rows would find their own nodes too easily, so the queries are
// blends of rows, which lie away from all of them as questions do.
Effort MeasureBeam(const Context& context, const Snapshot& snapshot);

}  // namespace ftq::core
