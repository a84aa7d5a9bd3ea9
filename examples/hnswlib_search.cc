// Builds hnswlib's graph over 4-bit codes of synthetic rows, and finds rows from noisy copies.
#include <iostream>
#include <random>

#include "hnswlib_space.h"

int main() try {
  constexpr size_t kRows = 2000;
  constexpr size_t kDim = 64;
  std::mt19937 random(kRows);  // NOLINT(*-random-generator-seed): runs must be alike
  std::normal_distribution<float> normal;
  std::vector<float> rows(kRows * kDim);
  for (float& value : rows) value = normal(random);

  const ftq::Quantizer quantizer({.dim = kDim, .bits = 4, .metric = ftq::Metric::l2});
  const std::vector<uint8_t> codes = quantizer.encode(ftq::vectors(rows, kDim));
  FtqSpace space(quantizer);
  hnswlib::HierarchicalNSW<float> graph(&space, kRows);
  for (size_t row = 0; row < kRows; ++row) graph.addPoint(&codes[row * quantizer.code_size()], row);
  graph.setEf(40);

  ftq::Query query(quantizer);  // one for each thread
  size_t found = 0;
  for (size_t row = 0; row < kRows; ++row) {
    const std::span<float> noisy(&rows[row * kDim], kDim);
    for (float& value : noisy) value += normal(random) / 4;
    query.set(noisy);
    found += FtqSpace::Search(graph, query, 1).front().second == row ? 1 : 0;
  }
  std::cout << "found " << found << " of " << kRows << " rows\n";
  return found >= kRows * 99 / 100 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
