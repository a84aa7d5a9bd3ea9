#pragma once

#include <vector>

#include "core/base/views.h"

namespace ftq::core {

// The mean of the rows or, for cosine, of their directions. There must be a row.
std::vector<float> FindCenter(const Context& context, const Vectors& x, ftq_metric metric);

}  // namespace ftq::core
