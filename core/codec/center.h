#pragma once

#include <vector>

#include "core/base/views.h"

namespace ftq::core {

// Whether to warn when a few very long rows make up most of the mean.
enum class Outliers : uint8_t { kIgnore, kWarn };

// Returns the mean of the rows or, for cosine, of their directions. There must be a row.
std::vector<float> FindCenter(const Context& context, const Vectors& x, ftq_metric metric,
                              Outliers outliers = Outliers::kIgnore);

}  // namespace ftq::core
