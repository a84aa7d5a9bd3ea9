#include <cmath>

#include "kernels/rotation/butterfly_reference.h"
#include "kernels/rotation/rotation.h"

namespace ftq::kernels::scalar {

size_t Fwht(Rows in, size_t rows, size_t length, MutableRows out) {
  const float scale = 1 / std::sqrt(static_cast<float>(length));
  for (size_t row = 0; row < rows; ++row) {
    for (size_t i = 0; i < length; ++i) StoreAt(out[row], i, LoadAt<float>(in[row], i) * scale);
    Butterflies(out[row], length, length);
    if (!std::isfinite(LoadAt<float>(out[row]))) return row;
  }
  return rows;
}

}  // namespace ftq::kernels::scalar
