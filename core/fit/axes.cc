#include "core/fit/axes.h"

#include <atomic>
#include <exception>
#include <thread>

#include "core/base/error.h"
#include "core/base/exact_sums.h"
#include "core/fit/sample.h"

namespace ftq::core {
namespace {

using kernels::kShapeSums;

// A row less the centre or, for inner products, less its whole component along the centre.
void Residual(const KernelTable& kernels, const Quantizer& plain, const Vectors& x, size_t row,
              float* out) {
  x.Widen(kernels, row, out);
  if (plain.Metric() == FTQ_METRIC_L2) {
    kernels.Affine(out, x.dim, 1, plain.NegatedCenter(), out);
    return;
  }
  const double along = Dot(out, plain.CenterDirection(), x.dim);
  kernels.Affine(plain.CenterDirection(), x.dim, static_cast<float>(-along), out, out);
}

// Adds a covariance of trace about 1. No row counts as more than thrice the usual length.
void AddCovariance(const Context& context, const Quantizer& plain, const Vectors& x,
                   std::vector<float>& sum, const Progress& progress) {
  constexpr size_t kChunk = 1024;
  FloatMatrix chunk(std::min(kChunk, x.rows), x.dim);
  double usual = 0;
  for (size_t first = 0; first < x.rows; first += kChunk) {
    progress.Show(first, x.rows);
    chunk.rows = std::min(kChunk, x.rows - first);
    for (size_t i = 0; i < chunk.rows; ++i)
      Residual(context.kernels, plain, x, first + i, chunk[i]);
    if (usual == 0) usual = MedianLength(chunk);
    if (usual == 0) continue;
    FloatMatrix columns(x.dim, chunk.rows);
    for (size_t i = 0; i < chunk.rows; ++i) {
      const double gain = 1 / std::max(usual, Length(chunk[i], x.dim) / 3) / std::sqrt(x.rows);
      for (size_t j = 0; j < x.dim; ++j) columns[j][i] = static_cast<float>(chunk[i][j] * gain);
    }
    const FloatMatrix products = Products(context, columns, columns);
    for (size_t i = 0; i < x.dim; ++i)
      context.kernels.Affine(products[i], x.dim, 1, &sum[i * x.dim], &sum[i * x.dim]);
  }
}

// Not std::future, which Clang cannot link against MinGW's library.
struct Decomposition {
  std::vector<float> matrix;
  Spectrum result;
  std::exception_ptr error;
  std::atomic<bool> done = false;

  void Run(size_t dim) noexcept {
    try {
      result = Decompose(matrix, dim);
    } catch (...) {
      error = std::current_exception();
    }
    done = true;
  }
};

// Eigen cannot be stopped, so a large matrix gets a thread that an interrupted call leaves behind.
Spectrum DecomposeInterruptibly(std::vector<float> matrix, size_t dim, const Progress& progress) {
  constexpr size_t kLargestQuick = 384;
  const auto job = std::make_shared<Decomposition>();
  job->matrix = std::move(matrix);
  bool started = false;
  try {
    if (dim > kLargestQuick) std::thread([job, dim] { job->Run(dim); }).detach();
    started = dim > kLargestQuick;
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): then it runs here
  }
  if (!started) job->Run(dim);
  // A guess at its time, which the progress approaches.
  constexpr std::chrono::milliseconds kPause(10);
  const double expected_pauses = 1e-7 * std::pow(dim, 3);
  for (size_t pauses = 0; !job->done; ++pauses) {
    progress.Show(1 - std::exp(-static_cast<double>(pauses) / expected_pauses));
    std::this_thread::sleep_for(kPause);
  }
  if (job->error) std::rethrow_exception(job->error);
  return std::move(job->result);
}

// B, such that I + B Bᵀ is the covariance of the rotated rows to the power choice.shaping, with
// every eigenvalue after the first `rank` replaced by their mean.
std::vector<float> ShapingBasis(const KernelTable& kernels, const Spectrum& spectrum, Choice choice,
                                size_t rank, uint64_t seed) {
  const size_t dim = spectrum.values.size();
  const auto weight = [&](size_t axis) {
    return std::pow(std::max(spectrum.values[axis], 1e-4F * spectrum.values[0] + 1e-20F),
                    choice.shaping);
  };
  const double rest =
      SumOver(choice.axes - rank, [&](size_t i) { return double{weight(rank + i)}; }) /
      static_cast<double>(choice.axes - rank);
  SplitMix64 generator(seed);
  const Rotator rotator(choice.axes, FTQ_ROTATION_COMPACT, generator);
  const size_t n = rotator.RotatedDim();
  std::vector<float> basis(n * rank);
  std::vector<float> axis(n);
  for (size_t k = 0; k < rank; ++k) {
    for (size_t i = 0; i < choice.axes; ++i)
      axis[i] = choice.axes == dim ? spectrum.axes[k * dim + i] : i == k ? 1 : 0;
    kernels.Rotate(rotator.View(), kernels::RowsOf(axis.data(), n), 1, axis.data(), {});
    const double gain = rotator.Shrink() * std::sqrt(std::max(0.0, weight(k) / rest - 1));
    for (size_t i = 0; i < n; ++i) basis[i * rank + k] = static_cast<float>(axis[i] * gain);
  }
  return basis;
}

// If the later coordinates could take any values, an error so far of h = Bᵀe would cost hᵀ M h.
// That M starts as I after the last coordinate, and each one before it takes a term of rank one
// off.
std::vector<float> Feedback(const std::vector<float>& basis, size_t rank) {
  std::vector<float> feedback(basis.size());
  std::vector<double> cost(rank * rank);
  for (size_t k = 0; k < rank; ++k) cost[k * rank + k] = 1;
  std::vector<double> pull(rank);
  for (size_t end = basis.size(); end > 0; end -= rank) {
    const float* row = &basis[end - rank];
    for (size_t k = 0; k < rank; ++k)
      pull[k] = SumOver(rank, [&](size_t j) { return cost[k * rank + j] * row[j]; });
    const double weight = 1 + SumOver(rank, [&](size_t k) { return pull[k] * row[k]; });
    for (size_t k = 0; k < rank; ++k) {
      const double share = pull[k] / weight;
      feedback[end - rank + k] = static_cast<float>(share);
      for (size_t j = 0; j < rank; ++j) cost[k * rank + j] -= share * pull[j];
    }
  }
  return feedback;
}

}  // namespace

Spectrum FindAxes(const Context& context, const Quantizer& plain, const Vectors& rows,
                  const Vectors& queries, const Progress& progress) {
  std::vector<float> covariance(rows.dim * rows.dim);
  AddCovariance(context, plain, rows, covariance, progress.Stretch(0, 0.2));
  AddCovariance(context, plain, queries, covariance, progress.Stretch(0.2, 0.25));
  Spectrum spectrum =
      DecomposeInterruptibly(std::move(covariance), rows.dim, progress.Stretch(0.25, 1));
  if (spectrum.values.empty()) Fail(FTQ_ERROR_VALUE, "sample: its principal axes cannot be found");
  return spectrum;
}

Quantizer MakeFitted(const Context& context, const Quantizer& plain, const Spectrum& spectrum,
                     Choice choice, FitSummary findings) {
  constexpr size_t kLargestRank = 256;
  ftq_quantizer_options options = plain.Options();
  options.bits = static_cast<int32_t>(choice.bits);
  options.codec = choice.codec;
  findings.axes = choice.axes;
  findings.rank = choice.shaping == 0
                      ? 0
                      : std::min(kLargestRank, choice.axes * 3 / 4 / kShapeSums * kShapeSums);
  findings.shaping = findings.rank == 0 ? 0 : choice.shaping;
  // Feedback widens the aims, and few levels cannot follow them far.
  findings.gain = choice.bits == 1 ? 0.65F : choice.bits == 2 ? 0.95F : 1;

  std::vector<int16_t> axes(choice.axes < plain.Dim() ? choice.axes * plain.Dim() : 0);
  for (size_t i = 0; i < axes.size(); ++i)
    axes[i] = static_cast<int16_t>(
        std::lrint(std::clamp(spectrum.axes[i], -1.0F, 1.0F) * Projection::kUnit));
  std::vector<float> basis;
  if (findings.rank > 0)
    basis = ShapingBasis(context.kernels, spectrum, choice, findings.rank, options.seed);
  return Quantizer(options, std::make_shared<const Fit>(findings, plain.Dim(), axes, basis,
                                                        Feedback(basis, findings.rank)));
}

}  // namespace ftq::core
