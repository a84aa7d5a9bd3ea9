#include "bench/paper/experiment.h"

#include <ftq/ftq.hpp>
#include <thread>

#include "bench/support/dense.h"
#include "bench/support/timing.h"
#include "tools/io/progress.h"
#include "tools/io/rows.h"

namespace ftq::bench {
namespace {

constexpr int kRounds = 7;

// Compares estimates, a row for each query, with the exact inner products.
class Judge {
 public:
  explicit Judge(const Dataset& data)
      : queries_(data.queries),
        rows_(std::ssize(data.rows) / data.dim - queries_),
        exact_(queries_ * rows_) {
    const std::span<const float> all = data.rows;
    MultiplyTransposed(all.subspan(rows_ * data.dim), all.first(rows_ * data.dim), data.dim,
                       exact_.data());
  }

  [[nodiscard]] Quality OfScores(const std::vector<float>& estimates) const {
    Quality quality;
    quality.error_density.resize(std::lround(2 / kBinWidth));
    const auto count = static_cast<double>(exact_.size());
    for (size_t i = 0; i < exact_.size(); ++i) {
      const double error = double{exact_[i]} - estimates[i];
      quality.mse += error * error / count;
      quality.mean_error += error / count;
      if (std::abs(error) < 1)
        quality.error_density[static_cast<size_t>((error + 1) / kBinWidth)] +=
            1 / count / kBinWidth;
    }
    quality.recall_at_10 = io::Recall(TopTen(estimates), TopTen(exact_), 10);
    return quality;
  }

  // The paper's estimator, on `bits` signs for each row and query.
  [[nodiscard]] Quality OfSigns(std::span<const uint8_t> signs, int64_t bits) const {
    const int64_t bytes = (bits + 7) / 8;
    const auto distances = hamming(codes(signs.subspan(rows_ * bytes), bytes),
                                   codes(signs.first(rows_ * bytes), bytes));
    return OfScores(hamming_estimate(distances, bits, Estimate::paper));
  }

 private:
  [[nodiscard]] std::vector<int64_t> TopTen(const std::vector<float>& scores) const {
    std::vector<Results<float>> all(1, Results<float>(queries_, rows_));
    all[0].scores = scores;
    for (int64_t i = 0; i < queries_ * rows_; ++i) all[0].ids[i] = i % rows_;
    return merge_results(all, 10).ids;
  }

  int64_t queries_;
  int64_t rows_;
  std::vector<float> exact_;
};

std::vector<uint8_t> PackSigns(const std::vector<float>& y, int64_t dim) {
  const int64_t bytes = (dim + 7) / 8;
  std::vector<uint8_t> signs(y.size() / dim * bytes);
  for (int64_t i = 0; i < std::ssize(y); ++i) {
    signs[i / dim * bytes + i % dim / 8] |= static_cast<uint8_t>(y[i] < 0) << (i % dim % 8);
  }
  return signs;
}

// Too slow to repeat.
Row DenseScalar(const Dataset& data, const std::vector<float>& matrix, const Judge& judge) {
  const int64_t rows = std::ssize(data.rows) / data.dim;
  std::vector<float> y(data.rows.size());
  io::Progress progress("dense rotation, scalar loop", rows);
  const double seconds = Seconds([&] {
    for (int64_t row = 0; row < rows; progress.Show(++row)) {
      RotateScalar(matrix.data(), &data.rows[row * data.dim], data.dim, &y[row * data.dim]);
    }
  });
  return {"dense",
          "scalar",
          1,
          4 * std::ssize(matrix),
          judge.OfSigns(PackSigns(y, data.dim), data.dim),
          1e3 * seconds};
}

}  // namespace

std::vector<Row> RunExperiment(const Dataset& data, uint64_t seed, const std::string& blas) {
  const Judge judge(data);
  const ftq_vectors x = vectors(data.rows, data.dim);
  const std::vector<float> matrix = RandomOrthogonal(data.dim, seed);
  const std::string best = isa();

  std::vector<Row> rows = {DenseScalar(data, matrix, judge)};
  std::vector<std::function<void()>> runs;
  const auto enter = [&](Row row, const std::function<void()>& run,
                         const std::function<Quality()>& quality) {
    run();
    row.quality = quality();
    rows.push_back(std::move(row));
    runs.push_back(run);
  };

  const Quantizer paper({.dim = data.dim, .rotation = Rotation::paper, .seed = seed});
  std::vector<uint8_t> signs = paper.signs(x);
  const auto enter_fast = [&](const std::string& name, int threads) {
    const auto run = [&, name, threads] {
      set_isa(name);
      paper.signs(x, signs, threads);
      set_isa(best);
    };
    enter({"fast", name, threads, paper.rotated_dim() / 8, {}}, run,
          [&] { return judge.OfSigns(signs, paper.rotated_dim()); });
  };
  for (const std::string& name : supported_isas()) enter_fast(name, 1);
  const auto processors = static_cast<int>(std::thread::hardware_concurrency());
  if (processors > 1) enter_fast(best, processors);

  std::vector<float> y(data.rows.size());
  enter(
      {"dense-blas", blas, 1, rows[0].state_bytes, {}},
      [&] { MultiplyTransposed(data.rows, matrix, data.dim, y.data()); },
      [&] { return judge.OfSigns(PackSigns(y, data.dim), data.dim); });

  // The same bits with a scale for each row and float queries; then the same with the default
  // rotation.
  const Quantizer compact({.dim = data.dim, .seed = seed});
  std::vector<uint8_t> encoded(x.rows * paper.code_size());
  for (const Quantizer* q : {&paper, &compact}) {
    const std::span<uint8_t> out = std::span(encoded).first(x.rows * q->code_size());
    const int64_t rounds = q == &paper ? 1 : 2 + static_cast<int>(q->rotated_dim() < 512);
    enter(
        {q == &paper ? "scaled" : "scaled-compact", best, 1, rounds * q->rotated_dim() / 8, {}},
        [q, x, out] { q->encode(x, out, 1); },
        [&] {
          const ftq_vectors queries =
              vectors(std::span(data.rows).last(data.queries * data.dim), data.dim);
          return judge.OfScores(
              q->score(queries, {out.data(), x.rows - data.queries, q->code_size(), 0}));
        });
  }

  const std::vector<double> seconds = Race(runs, kRounds);
  for (size_t i = 0; i < seconds.size(); ++i) rows[i + 1].time_ms = 1e3 * seconds[i];
  return rows;
}

}  // namespace ftq::bench
