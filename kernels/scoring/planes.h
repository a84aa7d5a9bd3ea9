#pragma once

#include "kernels/scoring/scoring.h"

namespace ftq::kernels::FTQ_TARGET {

// UnpackLevels for `bytes` bytes of each plane of each row, in PlaneOrder. A row's planes are
// `plane_bytes` apart. It may write one vector past a row's levels.
void UnpackPlanes(const Codebook& codebook, CodeRows in, size_t rows, size_t plane_bytes,
                  size_t bytes, MutableRows out);

}  // namespace ftq::kernels::FTQ_TARGET
