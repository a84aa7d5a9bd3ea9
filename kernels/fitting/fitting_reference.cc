#include <algorithm>
#include <cmath>

#include "kernels/fitting/fitting.h"

namespace ftq::kernels::scalar {
namespace {

float NearestLevel(const Codebook& codebook, float value) {
  size_t index = 0;
  while (index + 1 < codebook.Half() && std::abs(value) > codebook.Threshold(index + 1)) ++index;
  return value < 0 ? -codebook.float_magnitudes[index] : codebook.float_magnitudes[index];
}

// Bᵀe for one row. Products are fused, and added in one order.
struct WeightedError {
  const Shaping& shaping;
  float* sums;

  void Add(size_t coordinate, float error) const {
    for (size_t k = 0; k < shaping.rank; ++k)
      sums[k] = std::fma(shaping.basis[coordinate * shaping.rank + k], error, sums[k]);
  }

  [[nodiscard]] float Dot(const float* matrix, size_t coordinate) const {
    float parts[kShapeSums] = {};
    for (size_t k = 0; k < shaping.rank; ++k)
      parts[k % kShapeSums] =
          std::fma(matrix[coordinate * shaping.rank + k], sums[k], parts[k % kShapeSums]);
    for (size_t half = kShapeSums / 2; half > 0; half /= 2) {
      for (size_t i = 0; i < half; ++i) parts[i] += parts[i + half];
    }
    return parts[0];
  }
};

}  // namespace

void Project(const int16_t* matrix, size_t inputs, size_t outputs, const int16_t* rows,
             size_t count, const float* gains, float* out) {
  for (size_t row = 0; row < count; ++row) {
    for (size_t output = 0; output < outputs; ++output) {
      uint32_t sum = 0;
      for (size_t i = 0; i < inputs; ++i)
        sum += matrix[PanelOffset(output, i, inputs)] * rows[row * inputs + i];
      out[row * outputs + output] = gains[row] * static_cast<float>(static_cast<int32_t>(sum));
    }
  }
}

void ShapeLevels(const Codebook& codebook, const Shaping& shaping, const float* data, size_t rows,
                 size_t length, const float* gains, float* work, float* levels) {
  for (size_t row = 0; row < rows; ++row) {
    const auto u = [&](size_t i) { return data[row * length + i] * gains[row]; };
    float* z = levels + row * length;
    std::fill_n(work, shaping.rank, 0.0F);
    const WeightedError error = {shaping, work};

    float uz = 0;
    float uu = 0;
    for (size_t i = 0; i < length; ++i) {
      const float aim = shaping.gain * u(i);
      z[i] = NearestLevel(codebook, aim + error.Dot(shaping.feedback, i));
      error.Add(i, aim - z[i]);
      uz = std::fma(u(i), z[i], uz);
      uu = std::fma(u(i), u(i), uu);
    }

    // From here on it aims at the multiple of the row that the levels have come nearest to.
    const float gain = uz / uu;
    for (size_t i = 0; i < length; ++i) error.Add(i, (gain - shaping.gain) * u(i));
    for (size_t sweep = 0; sweep < kShapeSweeps; ++sweep) {
      for (size_t i = 0; i < length; ++i) {
        const float slope = (gain * u(i) - z[i]) + error.Dot(shaping.basis, i);
        const float level = NearestLevel(codebook, z[i] + slope * shaping.inverse_weights[i]);
        error.Add(i, z[i] - level);
        z[i] = level;
      }
    }
  }
}

}  // namespace ftq::kernels::scalar
