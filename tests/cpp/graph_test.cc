#include <thread>

#include "support.h"

namespace ftq::test {
namespace {

FTQ_SUITE_ON_EACH_ISA(GraphSameBits);

Index Linked(const QuantizerOptions& options, const Floats& x, int threads) {
  Index index{Quantizer(options)};
  index.add(vectors(x, options.dim));
  index.build_graph({.degree = 8, .threads = threads});
  return index;
}

TEST_P(GraphSameBits, OnAnyThreadsAndBatches) {
  // The entry points keep only part of the last two kinds of record.
  for (const QuantizerOptions& options : {
           QuantizerOptions{.dim = 40, .bits = 8, .metric = Metric::ip},
           {.dim = 160, .bits = 1, .metric = Metric::l2},
           {.dim = 448, .bits = 3, .metric = Metric::cosine, .codec = Codec::trellis},
           {.dim = 768, .bits = 8, .metric = Metric::ip, .codec = Codec::uniform},
       }) {
    const int64_t dim = options.dim;
    Random random(options.bits);
    const Floats x = Topical(random, 500, dim);
    const Floats queries = Topical(random, 9, dim);
    const Index expected = OnScalar([&] { return Linked(options, x, 1); });
    const Index index = Linked(options, x, 2);
    EXPECT_EQ(index.to_bytes(), expected.to_bytes());
    const Results<float> all = index.search(vectors(queries, dim), 10, {.threads = 2, .ef = 10});
    ASSERT_NE(all.ids, index.search(vectors(queries, dim), 10, {.exhaustive = true}).ids);
    for (int64_t i = 0; i < 9; ++i) {
      const ftq_vectors one = vectors(RowOf(queries, i, dim), dim);
      const Results<float> alone = OnScalar([&] { return expected.search(one, 10, {.ef = 10}); });
      EXPECT_TRUE(std::ranges::equal(alone.ids, std::span(all.ids).subspan(10 * i, 10)));
      EXPECT_TRUE(std::ranges::equal(alone.scores, std::span(all.scores).subspan(10 * i, 10)));
    }
  }
}

TEST(Threads, ChangesDuringTheBuildingOfAGraphAreKept) {
  const int64_t dim = 32;
  Random random(2);
  const Floats x = Topical(random, 900, dim);
  Index index(Quantizer({.dim = dim, .bits = 4, .metric = Metric::l2}));
  index.add(vectors(x, dim));
  index.cluster({.count = 5});
  bool changed = false;
  const auto change = [&](double done) {
    if (done < 0.5 || std::exchange(changed, true)) return;
    std::jthread([&] {
      index.add(vectors(Topical(random, 50, dim), dim), {}, 1);
      index.remove(Sequence(0, 20));
    });
  };
  index.build_graph({.degree = 8, .progress = change, .threads = 2});
  EXPECT_EQ(index.clusters().count, 0);
  EXPECT_EQ(index.ids(), Sequence(20, 930));
  const Index copy = Index::from_bytes(index.to_bytes());
  EXPECT_EQ(copy.graph().degree, 8);
  EXPECT_GE(std::ranges::min(copy.search({x.data(), 20, dim, 0, FTQ_F32}, 3, {.ef = 30}).ids), 20);
}

}  // namespace
}  // namespace ftq::test
