#pragma once

#include <vector>

#include "core/base/views.h"

namespace ftq::core {

// Rows of floats that the library owns, each padded with zeros to whole granules.
struct FloatMatrix {
  size_t rows = 0;
  size_t dim = 0;
  size_t stride = 0;  // in floats
  std::vector<float> values;

  FloatMatrix() = default;
  FloatMatrix(size_t count, size_t columns)
      : rows(count),
        dim(columns),
        stride(RoundUp(columns, kernels::kGranule)),
        values(rows * stride) {}

  void Truncate(size_t count) { values.resize((rows = count) * stride); }

  float* operator[](size_t row) { return values.data() + row * stride; }
  const float* operator[](size_t row) const { return values.data() + row * stride; }

  [[nodiscard]] Vectors View(const char* name, size_t first, size_t count) const {
    return {name, kernels::RowsOf((*this)[first], stride), count, dim, FTQ_F32};
  }
};

}  // namespace ftq::core
