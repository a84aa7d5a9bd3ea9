#include "core/codec/center.h"

#include "core/base/exact_sums.h"
#include "core/codec/row_tiles.h"

namespace ftq::core {

// The rows alone decide how they are shared out, so the sums do not depend on the threads.
std::vector<float> FindCenter(const Context& context, const Vectors& x, ftq_metric metric) {
  constexpr size_t kMostShares = 32;
  const size_t step = TaskRows(x.dim);
  const size_t shares = std::min(kMostShares, DivideUp(x.rows, step));
  std::vector<double> sums(shares * x.dim);
  dispatch::Parallel(shares, context.ThreadsIf(shares > 1), [&](dispatch::Tasks& tasks) {
    Scratch scratch;
    auto* row = scratch.Take<float>(x.dim);
    while (const auto share = tasks.Next()) {
      double* sum = &sums[*share * x.dim];
      for (size_t i = x.rows * *share / shares; i < x.rows * (*share + 1) / shares; ++i) {
        if (i % step == 0) tasks.CheckInterrupt();
        x.Widen(context.kernels, i, row);
        const double length = Length(row, x.dim);
        if (!std::isfinite(length)) x.Reject(context.kernels, i, "");
        const double gain = metric == FTQ_METRIC_COSINE && length > 0 ? 1 / length : 1;
        for (size_t j = 0; j < x.dim; ++j) sum[j] += static_cast<float>(row[j] * gain);
      }
    }
  });
  std::vector<float> center(x.dim);
  for (size_t j = 0; j < x.dim; ++j) {
    const double sum = SumOver(shares, [&](size_t share) { return sums[share * x.dim + j]; });
    center[j] = static_cast<float>(sum / static_cast<double>(x.rows));
  }
  return center;
}

}  // namespace ftq::core
