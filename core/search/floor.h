#pragma once

#include <span>

#include "core/codec/quantizer.h"

namespace ftq::core {

// What about `wanted` of the keys reach, and no fewer. It folds them into twice as many columns,
// rounded up to 16, and looks only at the best of each. `work` has room for those or for the keys.
float FloorOfBest(const KernelTable& kernels, std::span<const float> keys, size_t wanted,
                  float* work);

}  // namespace ftq::core
