#include "bench/micro/baselines.h"
#include "bench/micro/contest.h"
#include "bench/micro/reports.h"

namespace ftq::bench {
namespace {

using std::to_string;

class Ratios {
 public:
  void Add(const std::string& name, double a, double b) {
    table_.push_back({name, Nanoseconds(a), Nanoseconds(b),
                      io::Fixed(a / b, a / b < 10     ? 2
                                       : a / b < 1000 ? 1
                                                      : 0)});
  }
  void Print() const { io::PrintTable(table_); }

 private:
  std::vector<std::vector<std::string>> table_ = {{"A / B", "A, ns", "B, ns", "ratio"}};
};

void CompareSigns(Ratios& ratios) {
  const Workload signs = Signs(kDim, 5500);
  std::vector<Contestant> all = {{DenseScalar()}, {DenseBlas(5500)}};
  for (const std::string& name : supported_isas()) all.push_back({signs, 1, name});
  const auto t = Time(all, 11);
  ratios.Add("dense scalar loop / signs, scalar", t[0], t[2]);
  for (size_t i = 3; i < all.size(); ++i) ratios.Add("signs: scalar / " + all[i].isa, t[2], t[i]);
  ratios.Add("dense OpenBLAS / signs", t[1], t.back());
}

void CompareEncoding(Ratios& ratios) {
  constexpr int64_t kRows = 20000;
  const Workload dense = DenseBlas(5000);
  const Workload signs = Signs(kDim, kRows);
  const auto encode = [&](int bits, int64_t dim = kDim) {
    Workload workload = Encode({.dim = dim, .bits = bits}, kRows * kDim / dim);
    workload.units = kRows;
    return Contestant{workload};
  };
  const auto t =
      Time({{signs}, {dense}, encode(1), encode(4), encode(8), encode(4, 64), encode(4, 128)}, 11);
  ratios.Add("encode 1 bit / signs", t[2], t[0]);
  ratios.Add("encode 4 bits / signs", t[3], t[0]);
  ratios.Add("encode 8 bits / 4 bits", t[4], t[3]);
  ratios.Add("dense OpenBLAS / encode 4 bits", t[1], t[3]);
  ratios.Add("encode 1536 coordinates: d 64 / d 1536", t[5], t[3]);
  ratios.Add("encode 1536 coordinates: d 128 / d 1536", t[6], t[3]);
}

void CompareCodes(Ratios& ratios) {
  const Workload one = HammingSearch({});
  // The last cache takes several passes to fill. Without the first reading, the search would fill
  // it for the second.
  const auto h = Time({{Read(one)}, {one}, {Read(one)}, {HammingSearch({.queries = 256})}});
  ratios.Add("hamming top 10 / reading the codes", h[1], h[2]);
  ratios.Add("hamming top 10: one query / each of 256", h[1], h[3]);

  const auto t = Time({{CodeSearch({})},
                       {IndexSearch({})},
                       {CodeSearch({.bits = 3})},
                       {CodeSearch({.bits = 4})},
                       {CodeSearch({.bits = 8})}});
  ratios.Add("1 bit: own codes / index", t[0], t[1]);
  ratios.Add("own codes: 3 bits / 4 bits", t[2], t[3]);
  ratios.Add("own codes: 8 bits / 4 bits", t[4], t[3]);
}

void CompareLengths(Ratios& ratios) {
  constexpr int64_t kDims[] = {32, 64, 96, 128, 192, 256, 384};
  std::vector<Contestant> all = {{IndexSearch({})}};
  for (const int64_t dim : kDims)
    all.push_back({IndexSearch({.bits = 4, .dim = dim, .repeats = 8})});
  const auto t = Time(all);
  for (size_t i = 0; i < std::size(kDims); ++i)
    ratios.Add("index: d " + to_string(kDims[i]) + ", 4 bits / d 1536, 1 bit", t[i + 1], t[0]);
}

void CompareShortlists(Ratios& ratios) {
  for (const int64_t rows : {5000, 20000, 50000, 100000, 400000}) {
    const auto k = Time({{IndexSearch({.bits = 4, .k = 1000, .rows = rows, .repeats = 4})},
                         {IndexSearch({.bits = 4, .rows = rows, .repeats = 4})}});
    ratios.Add("index, 4 bits, " + to_string(rows) + " rows: k 1000 / k 10", k[0], k[1]);
  }
  const auto t = Time({{IndexSearch({.bits = 4, .repeats = 4})},
                       {IndexSearch({.bits = 4, .gaussian = true, .repeats = 4})},
                       {IndexSearch({.bits = 4}, true)}});
  ratios.Add("index, 4 bits: Gaussian rows / embedding-like", t[1], t[0]);
  ratios.Add("index, 4 bits: exhaustive / shortlist", t[2], t[0]);

  const auto s = Time({{RotateOneByOne()},
                       {IndexSearch({.rows = 64, .repeats = 200})},
                       {IndexSearch({.bits = 4, .rows = 64, .repeats = 200})}},
                      101);
  ratios.Add("searching 64 rows of 1 bit / rotating the query", 64 * s[1], s[0]);
  ratios.Add("searching 64 rows of 4 bits / rotating the query", 64 * s[2], s[0]);
}

void CompareFilters(Ratios& ratios) {
  constexpr double kShares[] = {1, 0.9, 0.5, 0.1, 0.02, 0.001};
  for (const int64_t dim : {int64_t{256}, kDim}) {
    std::vector<Contestant> all;
    for (Workload& workload : FilteredSearches({.bits = 4, .dim = dim}, kShares))
      all.push_back({std::move(workload)});
    const auto t = Time(all, 41);
    for (size_t i = 1; i < all.size(); ++i) {
      ratios.Add("index, d " + to_string(dim) + ": an IdSet of " +
                     io::Fixed(100 * kShares[i], kShares[i] < 0.01 ? 1 : 0) + "% / no filter",
                 t[i], t[0]);
    }
  }
}

void CompareSizes(Ratios& ratios) {
  const SearchShape small = {.bits = 4};
  const SearchShape large = {.bits = 4, .rows = 10 * kSearchRows};
  const auto adds = Time({{IndexAdd(large)}, {IndexAdd(small)}}, 3);
  ratios.Add("index add, each row: 1,000,000 / 100,000", adds[0], adds[1]);
  const auto t = Time({{IndexSearch(large)}, {IndexSearch(small)}});
  ratios.Add("index search, each row: 1,000,000 / 100,000", t[0], t[1]);
}

void CompareAttention(Ratios& ratios) {
  constexpr int64_t kTokens = 32768;
  const auto t = Time({{Attention(4, kTokens)},
                       {AttentionBlas(kTokens)},
                       {AttentionF16(kTokens)},
                       {Attention(3, kTokens)},
                       {Attention(8, kTokens)},
                       {EncodeToken(4)}});
  ratios.Add("attention: f32 OpenBLAS / 4 bits", t[1], t[0]);
  ratios.Add("attention: f16 / 4 bits", t[2], t[0]);
  ratios.Add("attention: 3 bits / 4 bits", t[3], t[0]);
  ratios.Add("attention: 8 bits / 4 bits", t[4], t[0]);
  ratios.Add("attention: a step / encoding a token", t[0] * kTokens * kKvHeads, t[5]);
}

// A shared host takes processors away, so each takes its turns beside a loop that only adds.
void CompareThreads(Ratios& ratios) {
  const std::pair<std::string, Workload> workloads[] = {
      {"a bare OpenMP loop", SharedAdditions()},
      {"signs", Signs(kDim, 20000)},
      {"encode 4 bits", Encode({.dim = kDim, .bits = 4}, 20000)},
      {"index, 4 bits, 32 queries", IndexSearch({.bits = 4, .queries = 32})},
      {"attention", Attention(4, 32768)}};
  std::vector<Contestant> all;
  for (const auto& [name, workload] : workloads)
    all.insert(all.end(), {{workload, 1}, {workload, 2}});
  const auto t = Time(all);
  for (size_t i = 0; i < std::size(workloads); ++i)
    ratios.Add("one thread / two: " + workloads[i].first, t[2 * i], t[2 * i + 1]);
}

// The sections for engines run on the ISA in use, which FTQ_ISA chooses.
void CompareSingleCodes(Ratios& ratios) {
  using enum ScoringCall;
  for (const int64_t dim : {128, 768, 1536}) {
    for (const auto& [bits, codec] : {std::pair{1, Codec::nearest},
                                      {2, Codec::nearest},
                                      {4, Codec::nearest},
                                      {8, Codec::nearest},
                                      {8, Codec::uniform}}) {
      const QuantizerOptions options = {.dim = dim, .bits = bits, .codec = codec};
      const std::string name = "d " + to_string(dim) + ", " + to_string(bits) +
                               (codec == Codec::uniform ? " uniform: " : " bits: ");
      const auto t = Time({{Scoring(options, kBatch)},
                           {Scoring(options, kOne)},
                           {Scoring(options, kList)},
                           {Scoring(options, kPair)},
                           {Scoring(options, kBatch, true)},
                           {Scoring(options, kOne, true)}},
                          101);
      ratios.Add(name + "one code / ftq_score", t[1], t[0]);
      ratios.Add(name + "a list of 16 / ftq_score", t[2], t[0]);
      ratios.Add(name + "a pair / ftq_score", t[3], t[0]);
      ratios.Add(name + "ftq_score, centred / not", t[4], t[0]);
      ratios.Add(name + "one code, centred / not", t[5], t[1]);
    }
  }
  const QuantizerOptions four = {.dim = 768, .bits = 4};
  const auto t = Time({{Scoring(four, kBatch), 1, "scalar"}, {Scoring(four, kPlainLoop)}});
  ratios.Add("d 768, 4 bits: scalar ftq_score / a plain loop", t[0], t[1]);
}

void CompareUniform(Ratios& ratios) {
  for (const int64_t dim : {128, 768, 1536}) {
    const auto t =
        Time({{Scoring({.dim = dim, .bits = 8, .codec = Codec::uniform}, ScoringCall::kBatch)},
              {Scoring({.dim = dim, .bits = 4}, ScoringCall::kBatch)}},
             101);
    ratios.Add("d " + to_string(dim) + ", own codes: uniform / 4 bits", t[0], t[1]);
  }
  const auto t = Time({{Attention(8, 4096, 128, Codec::uniform)}, {Attention(4, 4096)}}, 51);
  ratios.Add("attention: uniform / 4 bits", t[0], t[1]);
}

void CompareBlocks(Ratios& ratios) {
  for (const int64_t dim : {128, 768, 1536}) {
    for (const auto& [bits, queries] : {std::pair{1, 1}, {2, 1}, {4, 1}, {8, 1}, {4, 32}}) {
      const SearchShape shape = {.bits = bits,
                                 .queries = queries,
                                 .dim = dim,
                                 .codec = bits == 8 ? Codec::uniform : Codec::nearest};
      const auto t = Time({{CodeSearch(shape, true)}, {IndexSearch(shape)}});
      ratios.Add("d " + to_string(dim) + ", " + to_string(bits) + " bits, " + to_string(queries) +
                     " queries: own blocks / index",
                 t[0], t[1]);
    }
  }
}

// Gaussian rows are the worst case, since no neighbour stands out.
void CompareDeepShortlists(Ratios& ratios) {
  for (const int bits : {2, 3, 4, 8}) {
    for (const int64_t k : {10, 30, 100, 200, 500, 1000, 3000}) {
      const SearchShape shape = {
          .bits = bits, .k = k, .dim = 256, .rows = 20000, .gaussian = true, .repeats = 8};
      const auto t = Time({{IndexSearch(shape)},
                           {IndexSearch(shape, true)},
                           {CodeSearch(shape, true)},
                           {CodeSearch(shape)}});
      const std::string name =
          to_string(bits) + " bits, k " + to_string(k) + ": shortlist / every row, ";
      ratios.Add(name + "index", t[0], t[1]);
      ratios.Add(name + "own codes", t[2], t[3]);
    }
  }
}

}  // namespace

void ReportRatios(const std::string& only) {
  const std::pair<std::string, void (*)(Ratios&)> sections[] = {
      {"signs", CompareSigns},           {"encoding", CompareEncoding},
      {"codes", CompareCodes},           {"lengths", CompareLengths},
      {"shortlists", CompareShortlists}, {"filters", CompareFilters},
      {"sizes", CompareSizes},           {"attention", CompareAttention},
      {"threads", CompareThreads},       {"single", CompareSingleCodes},
      {"uniform", CompareUniform},       {"blocks", CompareBlocks},
      {"deep", CompareDeepShortlists}};
  Ratios ratios;
  std::string names;
  bool known = false;
  for (const auto& [name, compare] : sections) {
    names += " " + name;
    if (!only.empty() && only.find(name) == std::string::npos) continue;
    known = true;
    compare(ratios);
  }
  if (!known) throw std::runtime_error("'" + only + "' is none of the sections:" + names);
  ratios.Print();
}

}  // namespace ftq::bench
