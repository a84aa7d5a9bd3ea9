#include "core/fit/trial.h"

#include <numeric>

#include "core/base/exact_sums.h"
#include "core/codec/encoder.h"
#include "core/fit/sample.h"
#include "core/score/code_search.h"

namespace ftq::core {
namespace {

// The rows, shifted by `shift` unless that is null, in units of `unit` or of their own usual
// length.
FloatMatrix Scaled(const KernelTable& kernels, const Vectors& x, const float* shift, double& unit) {
  FloatMatrix out(x.rows, x.dim);
  for (size_t row = 0; row < x.rows; ++row) kernels.Affine(x.data[row], x.dim, 1, shift, out[row]);
  if (unit == 0) unit = MedianLength(out);
  if (unit > 0)
    kernels.Affine(out[0], out.values.size(), static_cast<float>(1 / unit), nullptr, out[0]);
  return out;
}

}  // namespace

Trial::Trial(const Context& context, const Quantizer& plain, const Vectors& rows,
             const Vectors& queries)
    : context_(context),
      rows_(rows),
      queries_(queries.rows > 0 ? queries : rows),
      own_rows_(queries.rows == 0),
      k_(std::min<size_t>(10, rows.rows / 2)) {
  queries_.rows = std::min(queries_.rows, kMostQueries);
  const bool l2 = plain.Metric() == FTQ_METRIC_L2;
  // Centring the rows changes no order, and leaves the products' digits to what tells rows apart.
  double unit = 0;
  const FloatMatrix x = Scaled(context.kernels, rows_, plain.NegatedCenter(), unit);
  if (!l2) unit = 0;
  keys_ = Products(
      context, Scaled(context.kernels, queries_, l2 ? plain.NegatedCenter() : nullptr, unit), x);

  std::vector<float> halves(x.rows);
  for (size_t row = 0; l2 && row < x.rows; ++row)
    halves[row] = static_cast<float>(-Dot(x[row], x[row], x.dim) / 2);
  TopK top;
  for (size_t query = 0; query < queries_.rows; ++query) {
    context.kernels.Affine(keys_[query], x.rows, 1, halves.data(), keys_[query]);
    top.Reset(k_);
    for (size_t row = 0; row < x.rows; ++row) {
      if (!own_rows_ || row != query) top.Push({keys_[query][row], 0, static_cast<int64_t>(row)});
    }
    least_.push_back(top.Threshold());
  }
}

// A row that ties with the kth counts, so that duplicates are not misses.
Trial::Recalls Trial::Run(const Quantizer& quantizer) const {
  const size_t size = quantizer.CodeSize();
  std::vector<uint8_t> codes(rows_.rows * size);
  Encode(context_, quantizer, rows_, {codes.data(), size});
  const size_t k = k_ + 1;
  std::vector<float> scores(queries_.rows * k);
  std::vector<int64_t> found(scores.size());
  Search(context_, quantizer, queries_, {"sample", {codes.data(), size}, rows_.rows, size},
         {ScoreKindOf(quantizer.Metric()), k, scores.data(), found.data()});

  Recalls recalls(queries_.rows);
  for (size_t query = 0; query < queries_.rows; ++query) {
    for (size_t i = 0, counted = 0; counted < k_; ++i) {
      const int64_t row = found[query * k + i];
      if (own_rows_ && row == static_cast<int64_t>(query)) continue;
      ++counted;
      if (row >= 0 && keys_[query][row] >= least_[query])
        recalls[query] += 1 / static_cast<double>(k_);
    }
  }
  return recalls;
}

double Mean(const Trial::Recalls& recalls) {
  return std::accumulate(recalls.begin(), recalls.end(), 0.0) / static_cast<double>(recalls.size());
}

bool Beats(const Trial::Recalls& a, const Trial::Recalls& b) {
  const double lead = Mean(a) - Mean(b);
  const double squares =
      SumOver(a.size(), [&](size_t i) { return std::pow(a[i] - b[i] - lead, 2); });
  return lead > 2 * std::sqrt(squares) / static_cast<double>(a.size());
}

}  // namespace ftq::core
