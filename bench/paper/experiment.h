// The paper's experiment: rotate, cut to signs, estimate inner products, compare with the truth.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace ftq::bench {

// Unit rows; the last `queries` of them are the queries.
struct Dataset {
  std::vector<float> rows;
  int64_t dim;
  int64_t queries;
};

// Errors, true minus estimate, are counted in bins of this width from -1 to 1.
inline constexpr double kBinWidth = 0.004;

struct Quality {
  double mse = 0;
  double mean_error = 0;
  double recall_at_10 = 0;
  std::vector<double> error_density;
};

struct Row {
  std::string method;
  std::string isa;
  int threads;
  int64_t state_bytes;
  Quality quality;
  double time_ms = 0;
};

// `blas` names OpenBLAS's kernel.
std::vector<Row> RunExperiment(const Dataset& data, uint64_t seed, const std::string& blas);

}  // namespace ftq::bench
