// Fitted quantizers and clustered indexes. tests/python measures their recall.
#include "support.h"

namespace ftq::test {
namespace {

FTQ_SUITE_ON_EACH_ISA(Fitting);
FTQ_SUITE_ON_EACH_ISA(Clustering);

Floats Decaying(Random& random, int64_t rows, int64_t dim) {
  Floats x = random.Normal(rows * dim);
  for (size_t i = 0; i < x.size(); ++i) x[i] = 0.1F + x[i] / static_cast<float>(1 + i % dim);
  return x;
}

TEST_P(Fitting, GivenTheBlobHasTheSameBitsAsScalar) {
  for (const auto& [metric, bits] :
       {std::pair(Metric::ip, 1.0), {Metric::cosine, 0.4}, {Metric::l2, 2.5}}) {
    Random random(1);
    const Floats x = Decaying(random, 101, 100);
    const ftq_vectors rows = vectors(x, 100);
    double done = 0;
    const Quantizer q = Quantizer::fit(
        rows, {.bits = bits, .metric = metric, .progress = [&](double share) { done = share; }});
    EXPECT_EQ(done, 1);
    EXPECT_TRUE(q.fit_report().has_value());
    EXPECT_LT(q.rotated_dim(), 100);
    const auto outputs = [&] {
      const Bytes encoded = q.encode(rows);
      const ftq_codes all = codes(encoded, q.code_size());
      return std::tuple(encoded, q.decode(all), q.score(rows, all));
    };
    EXPECT_TRUE(outputs() == OnScalar(outputs));
    Index index(Quantizer::from_bytes(q.to_bytes()));
    index.add(rows);
    EXPECT_TRUE(Same(index.search(rows, 5, {.exhaustive = true}),
                     q.search(rows, codes(q.encode(rows), q.code_size()), 5)));
  }
}

TEST(FittingAndClustering, BadArgumentsAreNamed) {
  const Quantizer plain({.dim = 8});
  ftq_fit_report report = FTQ_FIT_REPORT_INIT;
  EXPECT_TRUE(Fails(ftq_quantizer_get_fit(plain.get(), &report), FTQ_ERROR_ARGUMENT, "not fitted"));
  Index index(plain);
  EXPECT_TRUE(Fails([&] { index.cluster({.count = -1}); }, FTQ_ERROR_ARGUMENT, "count"));
  EXPECT_TRUE(Fails([&] { std::ignore = index.search(vectors(Floats(8), 8), 1, {.probes = -1}); },
                    FTQ_ERROR_ARGUMENT, "probes"));
  EXPECT_TRUE(Fails(ftq_index_cluster(nullptr, nullptr, 1), FTQ_ERROR_ARGUMENT, "index"));
}

TEST_P(Clustering, HasTheSameBitsAsScalarOnAnyThreadsAndBatches) {
  for (uint64_t seed = 0; seed < 4; ++seed) {
    Random random(seed);
    Floats center;
    const int64_t dim = std::array{20, 64, 40, 100}[seed];
    const Quantizer q(RandomOptions(random, dim, center));
    const Floats x = Decaying(random, 600, dim);
    const auto make = [&](int threads) {
      Index index(q);
      index.add(vectors(x, dim));
      index.cluster({.count = 9, .threads = threads});
      return index;
    };
    const Index index = make(2);
    EXPECT_TRUE(index.to_bytes() == OnScalar([&] { return make(1).to_bytes(); }));
    const ftq_vectors queries = vectors(std::span(x).first(37 * dim), dim);
    const auto search = [&] { return index.search(queries, 5, {.threads = 2, .probes = 3}); };
    const Results<float> batch = search();
    EXPECT_TRUE(Same(batch, OnScalar(search)));
    for (int64_t i = 0; i < queries.rows; ++i) {
      EXPECT_EQ(index.search(vectors(RowOf(x, i, dim), dim), 5, {.probes = 3}).ids,
                Ids(batch.ids.begin() + 5 * i, batch.ids.begin() + 5 * (i + 1)));
    }
  }
}

// With all lists but one read, every row that has two homes is met, and so it must find what a full
// scan does.
TEST(ClusteredIndex, RandomChangesKeepEveryRowAndScore) {
  for (uint64_t seed = 0; seed < 6; ++seed) {
    Random random(seed);
    Floats center;
    const int64_t dim = 1 + random.Below(90);
    Index index{Quantizer(RandomOptions(random, dim, center))};
    index.add(vectors(random.Normal(700 * dim), dim));
    index.cluster({.count = 3 + random.Below(9)});
    for (int step = 0; step < 12; ++step) {
      const Ids ids = Sequence(random.Below(1500), 1 + random.Below(300));
      if (step % 3 == 2) {
        index.remove(ids);
      } else {
        Floats x = random.Normal(std::ssize(ids) * dim);
        for (float& value : x) value += static_cast<float>(step % 2 * 5);
        index.replace(vectors(x, dim), ids);
      }
      if (step == 7) index = Index::from_bytes(index.to_bytes());
      const Floats query = random.Normal(dim);
      const int64_t k = index.size() / 4;
      ASSERT_TRUE(Same(index.search(vectors(query, dim), k, {.probes = index.clusters().count - 1}),
                       index.search(vectors(query, dim), k, {.exhaustive = true})))
          << "seed " << seed << ", step " << step;
    }
  }
}

}  // namespace
}  // namespace ftq::test
