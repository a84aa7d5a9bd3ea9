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
// Additions split among the threads by a bare OpenMP loop.
Workload SharedAdditions();

// Encoding. `offset` moves the rows that many bytes off a cache line.
Workload Fwht(int64_t length);
Workload DenseScalar();
Workload DenseBlas(int64_t rows);
Workload Rotate(Rotation rotation, int64_t rows);
Workload RotateOneByOne();
Workload Signs(int64_t dim, int64_t rows);
Workload Encode(const QuantizerOptions& options, int64_t rows, ftq_dtype dtype = FTQ_F32,
                size_t offset = 0);
Workload Decode(const QuantizerOptions& options, int64_t rows);

// Scoring 1,024 codes that are in cache: with ftq_score, with a prepared query one by one or in
// lists of 16, in pairs, or with a plain loop for 4 bits. All but the first go in a random order.
enum class ScoringCall : uint8_t { kBatch, kOne, kList, kPair, kPlainLoop };
Workload Scoring(const QuantizerOptions& options, ScoringCall call, bool centered = false);

// Search, on embedding-like rows.
struct SearchShape {
  int bits = 1;
  int64_t queries = 1;
  int64_t k = 10;
  int64_t dim = kDim;
  int64_t rows = kSearchRows;
  bool gaussian = false;
  int repeats = 1;  // of a search too short for the clock
  Codec codec = Codec::nearest;
};
Workload HammingSearch(const SearchShape& shape);
Workload CodeSearch(const SearchShape& shape, bool with_blocks = false);
Workload IndexSearch(const SearchShape& shape, bool exhaustive = false);
// Of one index, with an IdSet that allows each of these shares of its rows; 1 means no filter.
std::vector<Workload> FilteredSearches(const SearchShape& shape, std::span<const double> shares);
Workload IndexAdd(const SearchShape& shape);

// Attention, with the shapes of baselines.h unless `dim` is given.
Workload Attention(int bits, int64_t tokens, int64_t dim = 128, Codec codec = Codec::nearest);
Workload AttentionF16(int64_t tokens);
Workload AttentionBlas(int64_t tokens);
Workload EncodeToken(int bits);

}  // namespace ftq::bench
