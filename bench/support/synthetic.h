// Seeded synthetic vectors.
#pragma once

#include <cstdint>
#include <vector>

namespace ftq::bench {

std::vector<float> GaussianRows(int64_t rows, int64_t dim, uint64_t seed);

// Unit rows with what text embeddings have: a shared mean, clusters and a decaying spectrum.
std::vector<float> EmbeddingLikeRows(int64_t rows, int64_t dim, uint64_t seed);

}  // namespace ftq::bench
