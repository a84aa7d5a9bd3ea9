// The counts here are of the vector operations that each method needs for a row of kDim
// coordinates, on x86. Loads, stores and loop control are left out, so no kernel can reach them.
#include <cmath>

#include "bench/micro/baselines.h"
#include "bench/micro/contest.h"
#include "bench/micro/reports.h"

namespace ftq::bench {
namespace {

// Most CPUs add floats on fewer ports than they have for vectors, so those are counted apart.
struct Operations {
  double additions = 0;
  double others = 0;
};

class Limits {
 public:
  void Add(const std::string& name, const Workload& workload, Operations count) {
    // The first reading is there so that both follow the same passes over the memory.
    const auto t =
        Time({{Read(workload)}, {workload}, {Read(workload)}, {Additions()}, {BitOperations()}});
    const double operations = count.additions + count.others;
    const double compute = std::max(count.additions * t[3], operations * t[4]);
    const double memory = workload.streamed.empty() ? 0 : t[2];
    table_.push_back({name, Nanoseconds(t[1]), memory > 0.5 ? Nanoseconds(memory) : "",
                      io::Fixed(operations, 0), Nanoseconds(compute),
                      io::Fixed(100 * std::max(compute, memory) / t[1], 0) + "%"});
  }
  void Print() const { io::PrintTable(table_); }

 private:
  std::vector<std::vector<std::string>> table_ = {
      {"kernel", "ns", "reading, ns", "vector operations", "their time, ns", "share of limit"}};
};

// Operations for a vector, which VNNI, VBMI and BITALG make fewer.
struct Costs {
  bool icl = isa() == std::string("avx512icl");
  double bit_count = icl ? 1 : 6;
  double nibbles = icl ? 1 : 3;  // to split it into two
  double byte_product = icl ? 1 : 3;
  double word_product = icl ? 1 : 2;
  double levels = nibbles / 2 + 1.5;  // to unpack one of them
};

double VectorsIn(double bytes) { return bytes / static_cast<double>(VectorBytes()); }

void BoundEncoding(Limits& limits) {
  const double row = VectorsIn(4 * kDim);
  const double padded = VectorsIn(4 * 2048);
  const double shuffles = std::log2(VectorBytes() / 4);  // one for each stage within a vector
  // A scaling and 11 stages, all of which the multipliers can take.
  limits.Add("fwht 2048", Fwht(2048), {0, padded * (1 + 11 + shuffles)});

  // Before its stages a round takes a shift, an and and an xor, and after them one more shuffle.
  const double round = row * (3 + shuffles + 1);
  // Nine stages skip the padding. A sign is a comparison and a move-mask.
  limits.Add("signs, paper", Signs(kDim, 20000), {row * 9 + padded * 2, round + padded * 2});

  // Two rounds of 7 stages and the 5 additions of order 12; then two sums of products.
  const Operations compact = {row * (2 * (7 + 5) + 2), 2 * round + row * 2};
  limits.Add("encode 1-bit", Encode({.dim = kDim}, 20000),
             {compact.additions, compact.others + row * 2});
  // Five to scale, floor and convert floats to bytes and back; 24 to search and pack the bytes.
  limits.Add("encode 4-bit", Encode({.dim = kDim, .bits = 4}, 20000),
             {compact.additions, compact.others + row * 5 + VectorsIn(kDim) * 24});
}

void BoundScoring(Limits& limits) {
  const Costs costs;
  const double signs = VectorsIn(kDim / 8.0);
  const double full_adder = VectorBytes() == 64 ? 2 : 5;
  // Three vectors take three xors, a full adder, two counts, and four more to sum them.
  limits.Add("hamming, 1 query", HammingSearch({}),
             {0, signs / 3 * (3 + full_adder + 2 * costs.bit_count + 4) + 3});
  // A full adder for each one of the query, shared by the rows of a vector. Two queries share a
  // quarter of their ones, and without a three-way instruction a pair of adders takes 9.
  limits.Add("hamming, 256 queries", HammingSearch({.queries = 256}),
             {0, signs * 3 / 8 * std::min(full_adder, 4.5)});

  // Four queries share the nibbles. Each takes two lookups, and three to add them up.
  limits.Add("index 1-bit, 1 query", IndexSearch({}), {0, signs * (costs.nibbles + 5)});
  limits.Add("index 1-bit, 256 queries", IndexSearch({.queries = 256}),
             {0, signs * (costs.nibbles / 4 + 5)});
  limits.Add("index 4-bit, 1 query", IndexSearch({.bits = 4}), {0, signs * (costs.nibbles + 5)});

  // Planes take 2.5 more to transpose.
  const double levels = VectorsIn(kDim);
  limits.Add("index 4-bit, exhaustive", IndexSearch({.bits = 4}, true),
             {0, levels * (2.5 + costs.levels + costs.byte_product)});
  limits.Add("search codes 4-bit, 1 query", CodeSearch({.bits = 4}),
             {0, levels * (costs.levels + costs.byte_product)});
  limits.Add("search codes 4-bit, 32 queries", CodeSearch({.bits = 4, .queries = 32}),
             {0, levels * (costs.levels / 32 + costs.byte_product)});
}

// For each token and KV head.
void BoundAttention(Limits& limits) {
  const Costs costs;
  constexpr double kGroup = 1.0 * kHeads / kKvHeads;
  const double row = VectorsIn(kHeadDim);
  const double keys = row * (costs.levels + kGroup * costs.byte_product) + kGroup * 3;
  const double softmax = VectorsIn(kGroup * 4) * 24;
  const double values = row * (costs.levels + 3 + kGroup * 2 * costs.word_product);
  limits.Add("attention 4-bit", Attention(4, 32768), {0, keys + softmax + values});
}

}  // namespace

void ReportLimits() {
  Limits limits;
  for (const auto bound : {BoundEncoding, BoundScoring, BoundAttention}) bound(limits);
  limits.Print();
}

}  // namespace ftq::bench
