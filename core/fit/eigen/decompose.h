#pragma once

#include <cstddef>
#include <vector>

namespace ftq::core {

// The eigenvalues of a symmetric matrix, falling, and a packed row of length 1 for each.
struct Spectrum {
  std::vector<float> values;
  std::vector<float> axes;
};

// Empty if it does not converge.
Spectrum Decompose(const std::vector<float>& matrix, size_t dim);

}  // namespace ftq::core
