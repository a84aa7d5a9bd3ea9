#include "bench/support/synthetic.h"

#include <random>

#include "tools/io/rows.h"

namespace ftq::bench {

// Drawn from a table, which is several times faster than a normal_distribution for each number.
std::vector<float> GaussianRows(int64_t rows, int64_t dim, uint64_t seed) {
  std::mt19937_64 random(seed);
  std::normal_distribution<float> normal;
  std::vector<float> table(1 << 16);
  for (size_t i = 0; i < table.size(); i += 2) table[i + 1] = -(table[i] = normal(random));
  std::vector<float> x(rows * dim);
  uint64_t bits = 0;
  for (size_t i = 0; i < x.size(); ++i, bits >>= 16) {
    if (i % 4 == 0) bits = random();
    x[i] = table[bits & 0xFFFF];
  }
  return x;
}

// The shares of mean, cluster and noise follow OpenAI embeddings, whose rows have a mean inner
// product near 0.28. bench/ftq_bench/data.py makes the same kind.
std::vector<float> EmbeddingLikeRows(int64_t rows, int64_t dim, uint64_t seed) {
  constexpr int64_t kClusters = 200;
  std::mt19937_64 random(seed);
  std::vector<float> spectrum(dim);
  for (int64_t i = 0; i < dim; ++i) spectrum[i] = std::pow(static_cast<float>(i + 1), -0.4F);
  std::shuffle(spectrum.begin(), spectrum.end(), random);
  std::vector<float> mean = GaussianRows(1, dim, random());
  io::Normalize(spectrum, dim);
  io::Normalize(mean, dim);
  const std::vector<float> clusters = GaussianRows(kClusters, dim, random());

  std::vector<float> x = GaussianRows(rows, dim, random());
  for (int64_t row = 0; row < rows; ++row) {
    const float* cluster = &clusters[random() % kClusters * dim];
    float* out = &x[row * dim];
    for (int64_t i = 0; i < dim; ++i)
      out[i] = 0.53F * mean[i] + spectrum[i] * (0.52F * cluster[i] + 0.67F * out[i]);
  }
  io::Normalize(x, dim);
  return x;
}

}  // namespace ftq::bench
