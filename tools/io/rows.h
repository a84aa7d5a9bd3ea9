// Small sums on packed rows of floats, shared by the command and the benchmarks.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>

namespace ftq::io {

// Scales each row to length 1. Zero rows stay zero.
inline void Normalize(std::span<float> rows, size_t dim) {
  for (size_t first = 0; first < rows.size(); first += dim) {
    const std::span<float> row = rows.subspan(first, dim);
    double squares = 0;
    for (const double x : row) squares += x * x;
    const double gain = squares > 0 ? 1 / std::sqrt(squares) : 0;
    for (float& x : row) x = static_cast<float>(x * gain);
  }
}

// How many of a file's last rows are held out as queries.
inline int64_t HeldOutQueries(int64_t rows) { return std::min<int64_t>(500, rows / 10); }

// The share of each query's k true ids that are among the k found.
inline double Recall(std::span<const int64_t> found, std::span<const int64_t> truth, size_t k) {
  double hits = 0;
  double wanted = 0;
  for (size_t i = 0; i < truth.size(); ++i) {
    if (truth[i] < 0) continue;
    wanted += 1;
    hits += static_cast<double>(std::ranges::count(found.subspan(i / k * k, k), truth[i]));
  }
  return hits / wanted;
}

}  // namespace ftq::io
