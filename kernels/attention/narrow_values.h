#pragma once

#include "kernels/attention/attention.h"

namespace ftq::kernels::FTQ_TARGET {

// AddValues for narrow codes.
void AddNarrowValues(const Codebook& codebook, Rows codes, size_t tokens, size_t length,
                     Sums weights, size_t heads, float* out, Lookahead ahead);

}  // namespace ftq::kernels::FTQ_TARGET
