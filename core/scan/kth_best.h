#pragma once

#include <span>

#include "core/codec/quantizer.h"

namespace ftq::core {

// Returns a value that at least `wanted` of the keys reach, and not many more. It folds the keys
// into twice as many columns, rounded up to 16, and looks only at the best of each column. `work`
// has room for those or for the keys.
float ApproximateKthBest(const KernelTable& kernels, std::span<const float> keys, size_t wanted,
                         float* work);

}  // namespace ftq::core
