#pragma once

#include "kernels/scoring/scoring.h"

namespace ftq::kernels::FTQ_TARGET {

// LevelDots for packed narrow codes, which are cheap enough to unpack in registers.
void NarrowDots(const Codebook& codebook, Rows codes, size_t rows, size_t length, Rows integers,
                size_t queries, Sums sums, Lookahead ahead);

}  // namespace ftq::kernels::FTQ_TARGET
