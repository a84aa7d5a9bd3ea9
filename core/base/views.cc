#include "core/base/views.h"

#include <cerrno>
#include <cmath>
#include <vector>

#include "core/base/error.h"

namespace ftq::core {

void Vectors::Widen(const KernelTable& kernels, size_t row, float* out) const {
  if (dtype == FTQ_F32) {
    std::memcpy(out, data[row], RowBytes());
  } else if (dtype == FTQ_READER) {
    const auto reader = LoadAt<ftq_reader>(data.data);
    const auto number =
        static_cast<int64_t>(std::max<int64_t>(head, 0) * all_rows + first_row + row);
    if (reader.read(reader.context, number, out) == 0) return;
    throw Error(FTQ_ERROR_IO, Text(name, ": the reader failed on row ", number), EIO);
  } else {
    (dtype == FTQ_F16 ? kernels.WidenF16 : kernels.WidenBf16)(data[row], dim, out);
  }
}

void Vectors::Reject(const KernelTable& kernels, size_t row, const char* fault) const {
  const std::string where = head < 0 ? Text(name, ": row ", first_row + row)
                                     : Text(name, ": head ", head, ", token ", first_row + row);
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
