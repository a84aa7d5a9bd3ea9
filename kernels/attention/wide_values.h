#pragma once

#include "kernels/attention/attention.h"

namespace ftq::kernels::FTQ_BASE {

// AddValues for codes of more than kNarrowBits.
void AddWideValues(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
                   size_t heads, float* out, Lookahead ahead);

}  // namespace ftq::kernels::FTQ_BASE
