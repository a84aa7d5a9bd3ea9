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
  for (const int bits : {1, 2, 3, 4}) {
    const auto encode = [&](int64_t dim) {
      Workload workload = Encode({.dim = dim, .bits = bits}, kRows * kDim / dim);
      workload.units = kRows;
      return workload;
    };
    const auto t = Time({{encode(kDim)}, {signs}, {dense}, {encode(64)}, {encode(128)}}, 11);
    const std::string name = "encode " + to_string(bits) + "-bit";
    ratios.Add(name + " / signs", t[0], t[1]);
    ratios.Add("dense OpenBLAS / " + name, t[2], t[0]);
    ratios.Add(name + ", 1536 coordinates: d 64 / d 1536", t[3], t[0]);
    ratios.Add(name + ", 1536 coordinates: d 128 / d 1536", t[4], t[0]);
  }
}

void CompareSearch(Ratios& ratios) {
  const Workload one = HammingSearch({});
  const auto t = Time({{one}, {Read(one)}, {HammingSearch({.queries = 256})}});
  ratios.Add("hamming top 10 / reading the codes", t[0], t[1]);
  ratios.Add("hamming top 10: one query / each of 256", t[0], t[2]);

  const SearchShape small = {.bits = 4};
  const SearchShape large = {.bits = 4, .rows = 10 * kSearchRows};
  const auto adds = Time({{IndexAdd(large)}, {IndexAdd(small)}}, 3);
  ratios.Add("index add, each row: 1,000,000 / 100,000", adds[0], adds[1]);
  const Workload big = IndexSearch(large);
  const Workload usual = IndexSearch(small);
  const auto s =
      Time({{big}, {usual}, {Read(big)}, {Read(usual)}, {IndexSearch(small, false, 1000)}});
  ratios.Add("index search, each row: 1,000,000 / 100,000", s[0], s[1]);
  ratios.Add("reading as much, each row: 1,000,000 / 100,000", s[2], s[3]);
  ratios.Add("index search: all rows / 0.1% allowed", s[1], s[4]);
}

void CompareAttention(Ratios& ratios) {
  for (const int64_t tokens : {4096, 32768}) {
    const auto t = Time({{Attention(4, tokens)},
                         {AttentionBlas(tokens)},
                         {AttentionF16(tokens)},
                         {EncodeToken(4)}});
    const std::string name = "attention, " + to_string(tokens) + " tokens: ";
    ratios.Add(name + "f32 OpenBLAS / 4-bit", t[1], t[0]);
    ratios.Add(name + "f16 / 4-bit", t[2], t[0]);
    if (tokens == 4096)
      ratios.Add(name + "a step / encoding a token", t[0] * 4096 * kKvHeads, t[3]);
  }
}

void CompareThreads(Ratios& ratios) {
  const auto compare = [&](const std::string& name, const Workload& workload) {
    const auto t = Time({{workload, 1}, {workload, 2}});
    ratios.Add("one thread / two: " + name, t[0], t[1]);
  };
  compare("signs", Signs(kDim, 20000));
  compare("encode 4-bit", Encode({.dim = kDim, .bits = 4}, 20000));
  compare("index 4-bit, 256 queries", IndexSearch({.bits = 4, .queries = 256}));
  compare("attention, 32768 tokens", Attention(4, 32768));
}

}  // namespace

void ReportRatios() {
  Ratios ratios;
  for (const auto compare :
       {CompareSigns, CompareEncoding, CompareSearch, CompareAttention, CompareThreads})
    compare(ratios);
  ratios.Print();
}

}  // namespace ftq::bench
