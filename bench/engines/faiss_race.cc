// Races a prepared query against FAISS's distance computers, and ftq_rerank against FAISS's exact
// distances to listed rows. Both sides are called from C++, on synthetic rows.
#include <cmath>
#include <ftq/ftq.hpp>
#include <iostream>
#include <numeric>
#include <random>

#include "bench/support/synthetic.h"
#include "bench/support/timing.h"
#include "tools/io/table.h"

// FAISS's wheel has its fastest build, but no headers. These declare the little that is called, and
// RequireAgreement would notice if they were wrong.
// NOLINTBEGIN(misc-use-internal-linkage,performance-enum-size)
namespace faiss {
enum MetricType { METRIC_INNER_PRODUCT };
struct DistanceComputer {
  virtual void set_query(const float*) = 0;
  virtual float operator()(int64_t) = 0;
  virtual void distances_batch_4(int64_t, int64_t, int64_t, int64_t, float&, float&, float&,
                                 float&) = 0;
};
struct IndexFlatCodes {
  void add(int64_t, const float*);
};
struct IndexScalarQuantizer : IndexFlatCodes {
  void train(int64_t, const float*);
  [[nodiscard]] DistanceComputer* get_FlatCodesDistanceComputer() const;
};
IndexScalarQuantizer* index_factory(int, const char*, MetricType, bool);
void fvec_inner_products_by_idx(float*, const float*, const float*, const int64_t*, size_t, size_t,
                                size_t);
}  // namespace faiss
// NOLINTEND(misc-use-internal-linkage,performance-enum-size)

namespace {

using namespace ftq;
using Table = std::vector<std::vector<std::string>>;

std::vector<int64_t> RandomRows(int64_t count, int64_t below) {
  std::mt19937 random(count);  // NOLINT(*-random-generator-seed): runs must be alike
  std::vector<int64_t> rows(count);
  for (int64_t& row : rows) row = static_cast<int64_t>(random() % below);
  return rows;
}

// The peer's time is that of its fastest way.
void Add(Table& table, const std::string& name, double items, const std::vector<double>& times) {
  const double peer = *std::min_element(times.begin() + 1, times.end());
  table.push_back({name, io::Fixed(1e9 * peer / items, 1), io::Fixed(1e9 * times[0] / items, 1),
                   io::Fixed(peer / times[0], 2)});
}

void RequireAgreement(const std::vector<float>& a, const std::vector<float>& b) {
  const auto dot = [](const auto& x, const auto& y) {
    return std::inner_product(x.begin(), x.end(), y.begin(), 0.0);
  };
  if (!(dot(a, b) > 0.98 * std::sqrt(dot(a, a) * dot(b, b))))
    throw std::logic_error("FAISS and ftq compute different things");
}

void RaceScoring(Table& table, int64_t dim, int bits) {
  constexpr int64_t kCodes = 1024;
  const std::vector<float> x = bench::EmbeddingLikeRows(kCodes, dim, 1);
  const std::vector<int64_t> order = RandomRows(8 * kCodes, kCodes);
  std::vector<float> out(order.size());
  const Quantizer quantizer(
      {.dim = dim, .bits = bits, .codec = bits == 8 ? Codec::uniform : Codec::nearest});
  const std::vector<uint8_t> own = quantizer.encode(vectors(x, dim));
  Query query(quantizer);
  query.set(std::span(x).first(dim));

  auto* peer = faiss::index_factory(static_cast<int>(dim), bits == 8 ? "SQ8" : "SQ4",
                                    faiss::METRIC_INNER_PRODUCT, true);
  peer->train(kCodes, x.data());
  peer->add(kCodes, x.data());
  faiss::DistanceComputer* computer = peer->get_FlatCodesDistanceComputer();
  computer->set_query(x.data());
  const auto ours = [&, size = quantizer.code_size()] {
    for (size_t i = 0; i < order.size(); ++i) out[i] = query.score(&own[order[i] * size]);
  };
  const auto by_ones = [&] {
    for (size_t i = 0; i < order.size(); ++i) out[i] = (*computer)(order[i]);
  };
  const auto by_fours = [&] {
    for (size_t i = 0; i < order.size(); i += 4)
      computer->distances_batch_4(order[i], order[i + 1], order[i + 2], order[i + 3], out[i],
                                  out[i + 1], out[i + 2], out[i + 3]);
  };
  ours();
  const std::vector<float> expected = out;
  for (const auto& way : {std::function<void()>(by_ones), std::function<void()>(by_fours)}) {
    std::ranges::fill(out, 0);
    way();
    RequireAgreement(out, expected);
  }
  Add(table, "SQ" + std::to_string(bits) + ", d " + std::to_string(dim),
      static_cast<double>(order.size()), bench::Race({ours, by_ones, by_fours}, 101));
}

// The peer only computes the distances, while ftq also drops repeated rows and picks the best.
void RaceReranking(Table& table, int64_t dim) {
  constexpr int64_t kRows = 100000;
  constexpr int64_t kQueries = 500;
  constexpr int64_t kCandidates = 100;
  const std::vector<float> x = bench::GaussianRows(kRows, dim, 1);
  const std::vector<int64_t> candidates = RandomRows(kQueries * kCandidates, kRows);
  std::vector<float> out(candidates.size());
  const auto ours = [&] {
    std::ignore = rerank({x.data(), kQueries, dim, 0, FTQ_F32}, vectors(x, dim), candidates, 10,
                         Metric::ip, 1);
  };
  const auto theirs = [&] {
    faiss::fvec_inner_products_by_idx(out.data(), x.data(), x.data(), candidates.data(), dim,
                                      kQueries, kCandidates);
  };
  Add(table, "reranking, d " + std::to_string(dim), static_cast<double>(candidates.size()),
      bench::Race({ours, theirs}, 21));
}

}  // namespace

int main() try {
  Table table = {{"Work", "FAISS, ns", "ftq, ns", "FAISS / ftq"}};
  for (const int64_t dim : {128, 768, 1536}) {
    RaceScoring(table, dim, 4);
    RaceScoring(table, dim, 8);
    RaceReranking(table, dim);
  }
  std::cout << "Synthetic rows. ISA: " << isa() << "\n\n";
  io::PrintTable(table);
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
