// What a fitted quantizer adds to encoding: a projection, and rounding that is shaped.
#pragma once

#include "kernels/quantization/codebook.h"

namespace ftq::kernels {

// A matrix for Project is panels of kGranule outputs. A panel has, for each pair of inputs, the two
// words of each of its outputs.
FTQ_INLINE constexpr size_t PanelOffset(size_t output, size_t input, size_t inputs) {
  return output / kGranule * kGranule * inputs + input / 2 * 2 * kGranule + output % kGranule * 2 +
         input % 2;
}

// The error e of a row's levels costs eᵀ (I + B Bᵀ) e. Each matrix has `rank` floats for each
// coordinate, and `rank` is a multiple of kShapeSums.
struct Shaping {
  size_t rank;
  float gain;                    // of the row, in the first pass
  const float* basis;            // B
  const float* feedback;         // times Bᵀe so far, the best shift of a coordinate's aim
  const float* inverse_weights;  // 1 / (1 + ‖B's row‖²), for each coordinate
};

inline constexpr size_t kShapeSums = 8;
inline constexpr size_t kShapeSweeps = 2;
inline constexpr size_t kMostShapedAtOnce = 16;

namespace FTQ_TARGET {

// out[row][i] = gains[row] × ⟨row, output i⟩, with a sum that wraps at 32 bits. The rows are
// packed, and `inputs` and `outputs` are multiples of kGranule.
void Project(const int16_t* matrix, size_t inputs, size_t outputs, const int16_t* rows,
             size_t count, const float* gains, float* out);

// Levels for each row y × gains[row]: first in order, with the error so far fed forward, then by
// sweeps of coordinate descent. `work` has kMostShapedAtOnce × (2 × length + rank) floats.
void ShapeLevels(const Codebook& codebook, const Shaping& shaping, const float* data, size_t rows,
                 size_t length, const float* gains, float* work, float* levels);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
