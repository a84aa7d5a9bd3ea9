#include "core/codec/center.h"

#include <numeric>

#include "core/base/error.h"
#include "core/base/exact_sums.h"
#include "core/codec/row_strips.h"

namespace ftq::core {
namespace {

// The sum of some rows, and what tells whether a few of them outweigh the others.
struct RowSum {
  static constexpr int kLeastExponent = -150;

  std::vector<double> sum;
  std::array<size_t, 300> by_exponent = {};  // how many rows have a length of about 2^exponent
  double longest = 0;
  size_t longest_row = 0;

  // Returns the power of two just below the median length, among the rows that are not zero.
  [[nodiscard]] double UsualLength() const {
    const size_t rows = std::reduce(by_exponent.begin(), by_exponent.end());
    int bin = 0;
    for (size_t shorter = by_exponent[0]; 2 * shorter < rows;) shorter += by_exponent[++bin];
    return std::ldexp(1.0, bin + kLeastExponent);
  }
  [[nodiscard]] double Length() const {
    return std::sqrt(std::inner_product(sum.begin(), sum.end(), sum.begin(), 0.0));
  }
};

// Adds up the rows that are longer than `least`. The rows alone decide how they are shared out, so
// the sums do not depend on the threads.
RowSum SumRows(const Context& context, const Vectors& x, ftq_metric metric, double least) {
  constexpr size_t kMostShares = 32;
  const size_t step = TaskRows(x.dim);
  const size_t count = std::min(kMostShares, DivideUp(x.rows, step));
  RowSum total = {std::vector<double>(x.dim)};
  std::vector<RowSum> shares(count, total);
  dispatch::Parallel(count, context.ThreadsIf(count > 1), [&](dispatch::Tasks& tasks) {
    Scratch scratch;
    auto* row = scratch.Take<float>(x.dim);
    while (const auto share = tasks.Next()) {
      RowSum& own = shares[*share];
      for (size_t i = x.rows * *share / count; i < x.rows * (*share + 1) / count; ++i) {
        if (i % step == 0) tasks.CheckInterrupt();
        x.Widen(context.kernels, i, row);
        const double length = Length(row, x.dim);
        if (!std::isfinite(length)) x.Reject(context.kernels, i, "");
        if (length <= least) continue;
        ++own.by_exponent[std::ilogb(length) - RowSum::kLeastExponent];
        if (length > own.longest) std::tie(own.longest, own.longest_row) = std::pair(length, i);
        const double gain = metric == FTQ_METRIC_COSINE ? 1 / length : 1;
        for (size_t j = 0; j < x.dim; ++j) own.sum[j] += static_cast<float>(row[j] * gain);
      }
    }
  });
  for (size_t j = 0; j < x.dim; ++j)
    total.sum[j] = SumOver(count, [&](size_t share) { return shares[share].sum[j]; });
  for (const RowSum& share : shares) {
    std::ranges::transform(total.by_exponent, share.by_exponent, total.by_exponent.begin(),
                           std::plus());
    if (share.longest > total.longest)
      std::tie(total.longest, total.longest_row) = std::pair(share.longest, share.longest_row);
  }
  return total;
}

// Rows of extreme length, such as sentinels for missing values, can drag the mean away from all the
// others. That is a mistake if they make up most of it, and move it by half a usual row or more.
void WarnOfOutliers(const Context& context, const Vectors& x, const RowSum& all) {
  constexpr double kOutlyingLength = 32;
  const double usual = all.UsualLength();
  if (all.longest <= kOutlyingLength * usual) return;
  const double pull = SumRows(context, x, FTQ_METRIC_IP, kOutlyingLength * usual).Length();
  if (2 * pull <= all.Length() || 2 * pull <= usual * static_cast<double>(x.rows)) return;
  WarnWithDetails(
      "a few very long rows make up most of the centre, so it lowers the recall of the others; "
      "leave those rows out when you compute it",
      "the longest is row ", all.longest_row);
}

}  // namespace

std::vector<float> FindCenter(const Context& context, const Vectors& x, ftq_metric metric,
                              Outliers outliers) {
  const RowSum all = SumRows(context, x, metric, 0);
  if (outliers == Outliers::kWarn && metric != FTQ_METRIC_COSINE) WarnOfOutliers(context, x, all);
  std::vector<float> center(x.dim);
  for (size_t j = 0; j < x.dim; ++j)
    center[j] = static_cast<float>(all.sum[j] / static_cast<double>(x.rows));
  return center;
}

}  // namespace ftq::core
