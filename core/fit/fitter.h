#pragma once

#include "core/base/progress.h"
#include "core/codec/quantizer.h"

namespace ftq::core {

struct FitRequest {
  Vectors sample;
  Vectors queries;  // may have no rows
  double bits;      // for each input coordinate
  ftq_metric metric;
  uint64_t seed;
  ftq_codec codec;
  Progress progress;
};

// Tries the ways to spend the bits on held-out rows, and returns the best.
Quantizer FitQuantizer(const Context& context, const FitRequest& request);

}  // namespace ftq::core
