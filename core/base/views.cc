#include "core/base/views.h"

#include <cmath>
#include <vector>

#include "core/base/error.h"

namespace ftq::core {

void Vectors::Widen(const KernelTable& kernels, size_t row, float* out) const {
  if (dtype == FTQ_F32) {
    std::memcpy(out, data[row], RowBytes());
  } else {
    (dtype == FTQ_F16 ? kernels.WidenF16 : kernels.WidenBf16)(data[row], dim, out);
  }
}

void Vectors::Reject(const KernelTable& kernels, size_t row, const char* fault) const {
  const std::string where =
      head < 0 ? Text(name, ": row ", row) : Text(name, ": head ", head, ", token ", row);
  std::vector<float> values(dim);
  Widen(kernels, row, values.data());
  for (size_t i = 0; i < dim; ++i) {
    if (std::isfinite(values[i])) continue;
    Fail(FTQ_ERROR_VALUE, where, " is not finite: column ", i, " is ",
         std::isnan(values[i]) ? "NaN" : "infinite");
  }
  Fail(FTQ_ERROR_VALUE, where, " is out of range: ", fault);
}

}  // namespace ftq::core
