#pragma once

#include "kernels/scoring/scoring.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {

// Bytes of levels unpacked or multiplied for each step of a Prefetcher.
inline constexpr size_t kBytesPerStep = 256;

// Like UnpackLevels, but with Codebook::biased_bytes: for `bytes` bytes of each plane of each row,
// in QueryOrder. A row's planes are `plane_bytes` apart. It may write one vector past a row's
// levels.
void UnpackPlanes(const Codebook& codebook, CodeRows in, size_t rows, size_t plane_bytes,
                  size_t bytes, MutableRows out, Prefetcher& prefetcher);

}  // namespace ftq::kernels::FTQ_TARGET
