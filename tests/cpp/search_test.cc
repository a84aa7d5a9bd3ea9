#include <bit>
#include <numbers>

#include "support.h"

namespace ftq::test {
namespace {

FTQ_SUITE_ON_EACH_ISA(Searching);

TEST_P(Searching, HammingCountsBitsAndSortsWithTiesByRow) {
  Random random(1);
  for (const int64_t size : {1, 7, 16, 17, 32, 40, 63, 64, 65, 192, 200, 513, 9000}) {
    const int64_t n = size > 1000 ? 130 : 300;
    Bytes rows = random.Bits(n * size);
    // The largest distance there is, against the first query.
    for (int64_t i = 0; i < size; ++i) rows[size + i] = ~rows[i];
    std::fill_n(&rows[2 * size], size, 0xFF);
    std::fill_n(&rows[3 * size], size, 0);
    const Spaced guarded(n, size, 0, rows.data());
    for (const int64_t queries : {0, 1, 2, 7}) {
      std::vector<int32_t> expected(queries * n);
      for (int64_t i = 0; i < queries * n * size; ++i) {
        expected[i / size] +=
            std::popcount<uint8_t>(rows[i / size / n * size + i % size] ^ rows[i % (n * size)]);
      }
      const ftq_codes first = {rows.data(), queries, size, 0};
      // One thread keeps the queries together, so that seven take the path for batches.
      ASSERT_EQ(hamming(first, guarded.AsCodes(), 1), expected) << size << ", " << queries;
      for (const int64_t k : {1, 33, 400}) {
        EXPECT_TRUE(Same(hamming_search(first, guarded.AsCodes(), k),
                         BySorting(expected, queries, k, true, INT32_MAX)));
      }
    }
  }
}

TEST(HammingEstimate, GivesTheCosineAndThePapersEstimate) {
  const std::vector<int32_t> distances = {0, 32, 64, 128, INT32_MAX};
  const Floats cosine = hamming_estimate(distances, 128);
  const Floats paper = hamming_estimate(distances, 128, Estimate::paper);
  for (size_t i = 0; i < 4; ++i) {
    EXPECT_NEAR(cosine[i], (std::array{1.0, std::numbers::sqrt2 / 2, 0.0, -1.0}[i]), 1e-6);
    EXPECT_NEAR(paper[i], (std::array{1.253314, 0.626657, 0.0, -1.253314}[i]), 1e-6);
  }
  EXPECT_EQ(cosine[4], -INFINITY);
  EXPECT_TRUE(Fails([&] { return hamming_estimate(distances, 100); }, FTQ_ERROR_ARGUMENT,
                    "entry 3 is 128"));
}

TEST_P(Searching, TopKEqualsAFullSortWithDuplicates) {
  Random random(2);
  const int64_t dim = 40;
  for (const int64_t n : {0, 1, 63, 257, 700}) {
    for (const int64_t k : {1, 31, 33, 1000}) {
      Floats center;
      const Quantizer q(RandomOptions(random, dim, center));
      Floats x = random.Normal(n * dim);
      for (int64_t i = n / 3 * dim; i < n * dim; ++i) x[i] = x[i - n / 3 * dim];
      const Bytes rows = q.encode(vectors(x, dim));
      const Floats queries = random.Normal(random.OneOf({0, 1, 3, 37}) * dim);
      const Results<float> expected = ByScoring(q, vectors(queries, dim), rows, k);
      EXPECT_TRUE(Same(q.search(vectors(queries, dim), codes(rows, q.code_size()), k), expected))
          << n << ", " << k;
      Index index(q);
      index.add_codes(codes(rows, q.code_size()));
      EXPECT_TRUE(Same(index.search(vectors(queries, dim), k), expected)) << n << ", " << k;
    }
  }
}

TEST_P(Searching, AnswersDependOnNeitherBatchNorThreadsNorTheQuerysScale) {
  const int64_t dim = 256;
  const Floats x = Random(3).Normal(GetParam() == "scalar" ? 1500 * dim : 18000 * dim);
  const Floats queries = Random(4).Normal(20 * dim);
  const Floats center(dim, 0.2F);
  for (const int bits : {1, 4}) {
    Index index(Quantizer({.dim = dim, .bits = bits, .center = center}));
    index.add(vectors(x, dim));
    const Results<float> all = index.search(vectors(queries, dim), 50, {.threads = 1});
    for (const int64_t batch : {1, 3, 19, 20}) {
      for (int64_t first = 0; first + batch <= 20; first += 6) {
        const Results<float> some =
            index.search({&queries[first * dim], batch, dim, 0, FTQ_F32}, 50, {.threads = 2});
        EXPECT_TRUE(
            std::ranges::equal(some.ids, std::span(all.ids).subspan(first * 50, batch * 50)))
            << batch;
        EXPECT_TRUE(
            std::ranges::equal(some.scores, std::span(all.scores).subspan(first * 50, batch * 50)));
      }
    }
    for (const float gain : {0x1p-40F, 0x1p40F}) {
      EXPECT_EQ(index.search(vectors(Scaled(queries, gain), dim), 50).ids, all.ids);
    }
  }
}

// One query scans the caller's signs where they are, and several transpose them first.
TEST_P(Searching, OneQueryOfSignsScoresAsInABatch) {
  for (const int64_t dim : {96, 128, 160, 448, 4096, 5000}) {
    const Quantizer q({.dim = dim});
    const Floats x = Random(dim).Normal(128 * dim);
    const Spaced rows(128, q.code_size(), 3, q.encode(vectors(x, dim)).data());
    Floats both = q.score({x.data(), 2, dim, 0, FTQ_F32}, rows.AsCodes());
    both.resize(128);
    EXPECT_EQ(q.score({x.data(), 1, dim, 0, FTQ_F32}, rows.AsCodes()), both) << dim;
  }
}

TEST(Shortlist, MissesAlmostNothingOnGaussianRows) {
  const int64_t dim = 256;
  const Floats x = Random(5).Normal(8000 * dim);
  const Floats queries = Random(6).Normal(60 * dim);
  for (const int bits : {2, 4, 8}) {
    Index index(Quantizer({.dim = dim, .bits = bits}));
    index.add(vectors(x, dim));
    // One in a thousand, and two where the margin is narrower.
    for (const auto& [k, most] : {std::pair{100, 6}, {120, 14}}) {
      const Results<float> fast = index.search(vectors(queries, dim), k);
      const Results<float> full = index.search(vectors(queries, dim), k, {.exhaustive = true});
      int64_t missed = 0;
      for (size_t i = 0; i < full.ids.size(); ++i)
        missed += 1 - std::ranges::count(std::span(fast.ids).subspan(i / k * k, k), full.ids[i]);
      EXPECT_LE(missed, most) << bits;
    }
  }
}

// A batch scores whole tiles where one query picks rows, and a large k starts from a guess.
TEST_P(Searching, EveryWayThroughTheShortlistGivesTheSameAnswer) {
  const int64_t n = 9000;
  for (const auto& [dim, bits] : {std::pair{32, 2}, {80, 3}, {160, 5}}) {
    Floats x = Random(dim).Normal(n * dim);
    // The first query's neighbours are just where both samples look, so its guess is too high.
    for (int64_t i = 0; i < 20 * dim; ++i) {
      for (const int64_t row : {1, 17 * 256}) x[row * dim + i] += 4 * x[i % dim];
    }
    Index index(Quantizer({.dim = dim, .bits = bits}));
    index.add(vectors(x, dim));
    const ftq_vectors queries = {x.data(), 6, dim, 0, FTQ_F32};
    const Bytes rows = index.codes(index.ids());
    for (const int64_t k : {3, 100}) {
      EXPECT_TRUE(Same(index.search(queries, k, {.exhaustive = true}),
                       ByScoring(index.quantizer(), queries, rows, k)));
      const Results<float> all = index.search(queries, k, {.threads = 1});
      EXPECT_EQ(std::ranges::count(all.ids, -1), 0);
      for (int64_t i = 0; i < queries.rows; ++i) {
        const Results<float> one = index.search(vectors(RowOf(x, i, dim), dim), k, {.threads = 2});
        EXPECT_TRUE(std::ranges::equal(one.ids, std::span(all.ids).subspan(i * k, k))) << dim;
        EXPECT_TRUE(std::ranges::equal(one.scores, std::span(all.scores).subspan(i * k, k))) << dim;
      }
    }
  }
}

// One query starts from the best bounds or keys of the first tiles. Here those are ties, and
// removed.
TEST_P(Searching, StartingFromTheBestRowsKeepsTiesInOrderAndRemovedRowsOut) {
  const int64_t dim = 128;
  const int64_t distinct = 300;
  const Floats x = Random(3).Normal(distinct * dim);
  for (const int bits : {1, 4}) {
    Index index(Quantizer({.dim = dim, .bits = bits}));
    for (int copy = 0; copy < 30; ++copy) index.add(vectors(x, dim));
    index.remove(Ids{0, distinct, 29 * distinct + 299});
    for (const int64_t row : {0, 7, 299}) {
      for (const int64_t k : {1, 10, 28}) {
        Ids copies(k);
        for (int64_t i = 0; i < k; ++i) copies[i] = row + (row == 0 ? i + 2 : i) * distinct;
        EXPECT_EQ(index.search(vectors(RowOf(x, row, dim), dim), k).ids, copies) << bits;
      }
    }
  }
}

TEST_P(Searching, DistancesCutAtZeroKeepTheOrderOfTheirEstimates) {
  const int64_t dim = 64;
  const Floats query = Random(8).Normal(dim);
  Floats x = Scaled(Random(9).Normal(200 * dim), 0.02F);
  for (size_t i = 0; i < x.size(); ++i) x[i] += query[i % dim];
  const Floats near = [&] {
    Floats moved = Scaled(Random(10).Normal(dim), 0.03F);
    for (int64_t i = 0; i < dim; ++i) moved[i] += query[i];
    return moved;
  }();
  const Quantizer q({.dim = dim, .bits = 2, .metric = Metric::l2, .seed = 1});
  Index forwards(q);
  Index backwards(q);
  forwards.add(vectors(x, dim));
  for (int64_t row = 199; row >= 0; --row)
    backwards.add(vectors(RowOf(x, row, dim), dim), Ids{row});
  int64_t zeros = 0;
  for (const Floats& probe : {near, query}) {
    const Results<float> found = forwards.search(vectors(probe, dim), 5);
    zeros += std::ranges::count(found.scores, 0.0F);
    EXPECT_GE(found.scores[0], 0);
    EXPECT_TRUE(Same(found, backwards.search(vectors(probe, dim), 5)));
  }
  EXPECT_GE(zeros, 5);
}

// Rows at every angle to the centre; queries that are those rows, and queries unlike any.
TEST_P(Searching, ACentreSuitsBothCloseNeighboursAndStrangers) {
  const int64_t dim = 128;
  const int64_t n = 200;
  const Floats direction = Random(11).Normal(dim);
  Floats x = Random(12).Normal(n * dim);
  for (int64_t i = 0; i < n * dim; ++i)
    x[i] += static_cast<float>(i / dim % 4) * direction[i % dim];
  const Floats strangers = Scaled(Random(13).Normal(n * dim), 0.01F);
  const Floats mean = center(vectors(x, dim));
  for (const auto& [bits, distortion] : {std::pair{1, 0.571}, {4, 0.0096}, {6, 0.00065}}) {
    const Quantizer q({.dim = dim, .bits = bits, .center = mean});
    const Bytes rows = q.encode(vectors(x, dim));
    // The mean squared error of row i against query i, over what theory gives unrelated vectors.
    const auto error = [&](const Floats& queries) {
      const Floats scores = q.score(vectors(queries, dim), codes(rows, q.code_size()));
      double sum = 0;
      for (int64_t i = 0; i < n; ++i) {
        const auto query = RowOf(queries, i, dim);
        const double across = Dot(query, query) - std::pow(Dot(query, mean), 2) / Dot(mean, mean);
        sum += std::pow(scores[i * n + i] - Dot(query, RowOf(x, i, dim)), 2) / across /
               SquaredDistance(RowOf(x, i, dim), mean);
      }
      return sum / n * dim / distortion;
    };
    EXPECT_LT(error(x), 0.08) << bits;
    EXPECT_LT(error(strangers), 1.2) << bits;
  }
}

TEST(Merge, RepeatedIdsComeBackOnceAndBackwardListsAreNoticed) {
  Results<float> a(1, 20);
  a.ids = Sequence(0, 20);
  std::iota(a.scores.begin(), a.scores.end(), 0.0F);
  Results<float> b = a;
  b.scores[0] = -5;
  const Results<float> merged = merge_results({{a, b}}, 3, Metric::l2);
  EXPECT_EQ(last_warning(), "");
  EXPECT_EQ(merged.ids, (Ids{0, 1, 2}));
  EXPECT_EQ(merged.scores[1], 1);
  EXPECT_EQ(merge_results({{a, b}}, 2).ids, (Ids{19, 18}));
  EXPECT_NE(last_warning().find("worst to best"), std::string::npos);
}

TEST(Merge, ShardsEqualOneIndex) {
  const int64_t dim = 48;
  Floats x = Random(7).Normal(300 * dim);
  std::copy_n(x.begin(), 50 * dim, x.begin() + 200 * dim);  // ties across shards
  const ftq_vectors queries = {x.data(), 9, dim, 0, FTQ_F32};
  for (const Metric metric : {Metric::ip, Metric::l2}) {
    const Quantizer q({.dim = dim, .bits = 3, .metric = metric});
    std::vector<Results<float>> shards;
    for (const auto& [first, count] : {std::pair{150, 150}, {5, 145}, {0, 5}, {0, 0}}) {
      Index shard(q);
      shard.add({&x[first * dim], count, dim, 0, FTQ_F32}, Sequence(first, count));
      shards.push_back(shard.search(queries, 12, {.exhaustive = true}));
    }
    EXPECT_TRUE(Same(merge_results(shards, 12, metric),
                     ByScoring(q, queries, q.encode(vectors(x, dim)), 12)));
  }
}

TEST(Rerank, ScoresExactlyAndSkipsEmptySlots) {
  const Floats originals = {1, 0, 0, 2, -3, 0, 4, 4};
  const Floats query = {1, 0};
  const auto best = [&](Metric metric, const Ids& candidates) {
    return rerank(vectors(query, 2), vectors(originals, 2), candidates, 4, metric);
  };
  EXPECT_EQ(best(Metric::ip, {2, -1, 0, 3}).ids, (Ids{3, 0, 2, -1}));
  EXPECT_EQ(best(Metric::ip, {2, -1, 0, 3}).scores, (Floats{4, 1, -3, -INFINITY}));
  EXPECT_EQ(best(Metric::ip, {0, 3, 0, 3}).ids, (Ids{3, 0, -1, -1}));
  EXPECT_EQ(best(Metric::l2, {3, 2, 1}).scores, (Floats{5, 16, 25, INFINITY}));
  EXPECT_EQ(best(Metric::cosine, {0, 1, 2, 3}).scores, (Floats{1, std::sqrt(0.5F), 0, -1}));
  EXPECT_TRUE(
      Fails([&] { return best(Metric::ip, {4}); }, FTQ_ERROR_ARGUMENT, "candidate 4 is not a row"));
}

}  // namespace
}  // namespace ftq::test
