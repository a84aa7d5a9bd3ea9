// The searches that skip rows, by their signs or by their lists, give the same bits on every ISA,
// thread count and batch size. Each test first shows that its search really does skip rows.
#include "support.h"

namespace ftq::test {
namespace {

FTQ_SUITE_ON_EACH_ISA(DefaultSameBits);

constexpr int64_t kQueries = 21;

using Search = std::function<Results<float>(ftq_vectors queries, int threads)>;

void ExpectTheSameEverywhere(const Floats& queries, int64_t dim, const Search& search) {
  const Results<float> expected = OnScalar([&] { return search(vectors(queries, dim), 1); });
  for (const auto& [batch, threads] : {std::pair{1, 1}, {1, 2}, {5, 1}, {21, 1}, {21, 2}}) {
    Results<float> all(0, expected.k);
    for (int64_t first = 0; first < kQueries; first += batch) {
      const auto some = std::span(queries).subspan(first * dim);
      const Results<float> found =
          search(vectors(some.first(std::min<size_t>(batch * dim, some.size())), dim), threads);
      all.scores.insert(all.scores.end(), found.scores.begin(), found.scores.end());
      all.ids.insert(all.ids.end(), found.ids.begin(), found.ids.end());
    }
    EXPECT_TRUE(Same(all, expected)) << "batches of " << batch << " on " << threads << " threads";
  }
}

// Makes the first query and the last row a pair that agrees in its few large rotated coordinates,
// and has opposite signs in all the others. Only a search that scores every row in full can find
// it.
void HideANeighbour(const Quantizer& q, Floats& queries, Floats& x) {
  const int64_t n = q.rotated_dim();
  Floats pair(2 * n);
  for (int64_t i = 0; i < n; ++i) {
    pair[i] = i % 8 == 0 ? 3 : 1.2F;
    pair[n + i] = i % 8 == 0 ? 3 : -0.01F;
  }
  const Floats rows = q.unrotate(vectors(pair, n));
  std::ranges::copy(RowOf(rows, 0, q.dim()), queries.begin());
  std::ranges::copy(RowOf(rows, 1, q.dim()), x.end() - q.dim());
}

TEST_P(DefaultSameBits, OfTheShortlist) {
  for (const auto& [dim, bits, metric] : {std::tuple{256, 4, Metric::cosine},
                                          {384, 8, Metric::l2},
                                          {640, 3, Metric::ip},
                                          {256, 6, Metric::ip}}) {
    SCOPED_TRACE(bits);
    Random random(bits);
    const int64_t rows = 2500;
    const Floats center = Scaled(random.Normal(bits % 2 == 0 ? dim : 0), 0.001F);
    const Quantizer q({.dim = dim, .bits = bits, .metric = metric, .center = center});
    Floats x = Topical(random, rows, dim);
    Floats queries = Topical(random, kQueries, dim);
    HideANeighbour(q, queries, x);
    Index index(q);
    index.add(vectors(x, dim));
    index.remove(Sequence(100, 70));
    const ftq_vectors first = vectors(RowOf(queries, 0, dim), dim);
    ASSERT_EQ(index.search(first, 1, {.exhaustive = true}).ids[0], rows - 1);
    ASSERT_NE(index.search(first, 1).ids[0], rows - 1);
    for (const int64_t k : {1, 30}) {
      ExpectTheSameEverywhere(queries, dim, [&](ftq_vectors some, int threads) {
        return index.search(some, k, {.threads = threads});
      });
    }
  }
}

TEST_P(DefaultSameBits, OfTheLists) {
  for (const auto& [bits, metric] : {std::pair{4, Metric::l2}, {8, Metric::cosine}}) {
    SCOPED_TRACE(bits);
    const int64_t dim = 64;
    Random random(bits);
    const Floats queries = Topical(random, kQueries, dim);
    Index index(Quantizer({.dim = dim, .bits = bits, .metric = metric}));
    index.add(vectors(Topical(random, 7000, dim), dim));
    index.cluster({.count = 100});
    index.add(vectors(Topical(random, 300, dim), dim));
    index.remove(Sequence(100, 70));
    ASSERT_LT(index.clusters().probes, index.clusters().count / 4);
    ASSERT_NE(index.search(vectors(queries, dim), 30, {.probes = 1}).ids,
              index.search(vectors(queries, dim), 30, {.probes = 1000}).ids);
    for (const int64_t probes : {0, 1, 9}) {
      ExpectTheSameEverywhere(queries, dim, [&](ftq_vectors some, int threads) {
        return index.search(some, 30, {.threads = threads, .probes = probes});
      });
    }
  }
}

// The copies of one row are added before and after clustering, under ids that descend.
TEST_P(DefaultSameBits, TiesWithinListsGoToTheRowAddedFirst) {
  const int64_t dim = 64;
  Random random(1);
  const Floats twin = Topical(random, 1, dim);
  Index index(Quantizer({.dim = dim, .bits = 4, .metric = Metric::l2}));
  Ids twins;
  for (int64_t step = 0; step < 40; ++step) {
    index.add(vectors(Topical(random, step < 20 ? 200 : 10, dim), dim),
              Sequence(1000 * (step + 1), step < 20 ? 200 : 10));
    twins.push_back(100 - step);
    index.add(vectors(twin, dim), Ids{twins.back()});
    if (step == 19) index.cluster();
  }
  for (const int64_t k : {3, 25, 40}) {
    const Ids first(twins.begin(), twins.begin() + k);
    EXPECT_EQ(index.search(vectors(twin, dim), k, {.probes = 3}).ids, first);
    EXPECT_EQ(Index::from_bytes(index.to_bytes()).search(vectors(twin, dim), k, {.probes = 3}).ids,
              first);
  }
}

}  // namespace
}  // namespace ftq::test
