// The things that are timed. Each makes its data when it is called, and shares it while it lives.
#pragma once

#include <ftq/ftq.hpp>
#include <functional>

namespace ftq::bench {

struct Workload {
  double units;  // rows, or rows × queries, or tokens × KV heads, in one run
  std::function<void(int threads)> run;
  std::span<const std::byte> streamed =
      {};  // what a run must read at the least; `run` keeps it alive
};

inline constexpr int64_t kDim = 1536;
inline constexpr int64_t kSearchRows = 100000;

Workload Read(const Workload& of);
Workload Additions();
Workload BitOperations();

// Encoding. `offset` moves the rows that many bytes off a cache line.
Workload Fwht(int64_t length);
Workload DenseScalar();
Workload DenseBlas(int64_t rows);
Workload Rotate(Rotation rotation, int64_t rows);
Workload Signs(int64_t dim, int64_t rows);
Workload Encode(const QuantizerOptions& options, int64_t rows, ftq_dtype dtype = FTQ_F32,
                size_t offset = 0);
Workload Decode(int bits, int64_t rows);

// Search, on embedding-like rows.
struct SearchShape {
  int bits = 1;
  int64_t queries = 1;
  int64_t k = 10;
  int64_t dim = kDim;
  int64_t rows = kSearchRows;
};
Workload HammingMatrix(const SearchShape& shape);
Workload HammingSearch(const SearchShape& shape);
Workload CodeSearch(const SearchShape& shape);
// With `allow_one_in`, only that share of the ids is allowed.
Workload IndexSearch(const SearchShape& shape, bool exhaustive = false, int64_t allow_one_in = 0);
Workload IndexAdd(const SearchShape& shape);

// Attention, with the shapes of baselines.h unless `dim` is given.
Workload Attention(int bits, int64_t tokens, int64_t dim = 128);
Workload AttentionF16(int64_t tokens);
Workload AttentionBlas(int64_t tokens);
Workload EncodeToken(int bits);

}  // namespace ftq::bench
