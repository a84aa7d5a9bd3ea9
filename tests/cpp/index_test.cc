#include <set>

#include "support.h"

namespace ftq::test {
namespace {

FTQ_SUITE_ON_EACH_ISA(Indexing);

// What an index should hold, as a plain list.
struct Model {
  std::vector<std::pair<int64_t, Bytes>> rows;
  int64_t next_id = 0;

  [[nodiscard]] bool Has(int64_t id) const {
    return std::ranges::any_of(rows, [&](const auto& row) { return row.first == id; });
  }

  void Add(const Ids& ids, const Bytes& encoded, int64_t size) {
    for (int64_t i = 0; i < std::ssize(ids); ++i) {
      rows.emplace_back(ids[i],
                        Bytes(encoded.begin() + i * size, encoded.begin() + (i + 1) * size));
      next_id = std::max(next_id, ids[i] + 1);
    }
  }

  // The ids and codes of the rows that pass the filters.
  [[nodiscard]] std::pair<Ids, Bytes> Select(const SearchOptions& options = {}) const {
    std::pair<Ids, Bytes> out;
    for (const auto& [id, code] : rows) {
      const auto in = [&](std::span<const int64_t> ids) { return std::ranges::count(ids, id) > 0; };
      if ((options.allow && !in(*options.allow)) || in(options.deny)) continue;
      if (options.allow_set != nullptr && !in(options.allow_set->ids())) continue;
      if (options.deny_set != nullptr && in(options.deny_set->ids())) continue;
      out.first.push_back(id);
      out.second.insert(out.second.end(), code.begin(), code.end());
    }
    return out;
  }
};

Ids RandomIds(Random& random, int64_t count) {
  Ids ids(count);
  for (int64_t& id : ids) id = random.Below(700);
  return ids;
}

void RandomAdd(Random& random, const Quantizer& q, Index& index, Model& model) {
  Ids ids = RandomIds(random, random.OneOf({0, 1, 5, 64, 150}));
  std::set<int64_t> seen;
  const bool replace = random.Below(3) == 0;
  std::erase_if(ids,
                [&](int64_t id) { return (!replace && model.Has(id)) || !seen.insert(id).second; });
  const bool automatic = !replace && random.Below(3) > 0;
  if (automatic) ids = Sequence(model.next_id, std::ssize(ids));
  const Floats x = random.Normal(std::ssize(ids) * q.dim());
  const Bytes encoded = q.encode(vectors(x, q.dim()));
  const std::span<const int64_t> given = std::span(ids).first(automatic ? 0 : ids.size());
  if (replace) {
    random.Below(2) == 0 ? index.replace(vectors(x, q.dim()), given)
                         : index.replace_codes(codes(encoded, q.code_size()), given);
    std::erase_if(model.rows, [&](const auto& row) { return seen.contains(row.first); });
  } else {
    random.Below(2) == 0 ? index.add(vectors(x, q.dim()), given)
                         : index.add_codes(codes(encoded, q.code_size()), given);
  }
  model.Add(ids, encoded, q.code_size());
}

void RandomSearch(Random& random, const Quantizer& q, const Index& index, const Model& model,
                  const IdSet& set) {
  const Floats queries = random.Normal(3 * q.dim());
  const Ids allow = RandomIds(random, random.OneOf({0, 3, 300}));
  SearchOptions options = {.exhaustive = true};
  if (random.Below(2) == 0) options.allow = allow;
  const Ids deny = RandomIds(random, random.OneOf({0, 0, 2, 300}));
  options.deny = deny;
  if (random.Below(3) > 0) (random.Below(2) == 0 ? options.allow_set : options.deny_set) = &set;
  const auto [ids, rows] = model.Select(options);
  Results<float> expected = ByScoring(q, vectors(queries, q.dim()), rows, 7);
  for (int64_t& id : expected.ids) id = id < 0 ? id : ids[id];
  ASSERT_TRUE(Same(index.search(vectors(queries, q.dim()), 7, options), expected));

  // A range that ends at the first query's third score.
  if (expected.ids[2] >= 0 && expected.scores[2] != expected.scores[3]) {
    const Matches range =
        index.search_range(vectors(queries, q.dim()), expected.scores[2], options);
    ASSERT_EQ(range.offsets[1], 3);
    ASSERT_EQ(range.offsets.back(), std::ssize(range.ids));
    ASSERT_TRUE(std::equal(range.ids.data(), &range.ids[2] + 1, expected.ids.begin()));
    ASSERT_TRUE(std::equal(range.scores.data(), &range.scores[2] + 1, expected.scores.begin()));
  }

  // The lists or the graph may miss rows, but fill the results with allowed ones and their scores.
  options.exhaustive = false;
  const Floats scores = q.score(vectors(queries, q.dim()), codes(rows, q.code_size()));
  for (const int64_t effort : {0, 3}) {
    options.probes = options.ef = effort;
    const Results<float> found = index.search(vectors(queries, q.dim()), 7, options);
    for (size_t i = 0; i < found.ids.size(); ++i) {
      ASSERT_EQ(found.ids[i] < 0, expected.ids[i] < 0);
      if (found.ids[i] < 0) continue;
      const size_t row = std::ranges::find(ids, found.ids[i]) - ids.begin();
      ASSERT_LT(row, ids.size());
      ASSERT_EQ(found.scores[i], scores[i / 7 * ids.size() + row]);
    }
  }

  // With room for every row, the shortlist can skip none.
  const Results<float> all = index.search(vectors(queries, q.dim()), 7 + std::ssize(ids), options);
  ASSERT_TRUE(std::ranges::equal(std::span(all.ids).first(7), std::span(expected.ids).first(7)));
}

void FollowRandomSequences(const Arrangement& arrangement) {
  const TemporaryFolder folder;
  for (uint64_t seed = 0; seed < 12; ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    Floats center;
    const Quantizer q(
        arrangement.Suited(RandomOptions(random, random.OneOf({20, 96, 256}), center)));
    Index index(q);
    Model model;
    const IdSet set(RandomIds(random, 500));
    for (int step = 0; step < 30; ++step) {
      if (step % 12 == 6) arrangement.Apply(index);
      const int64_t action = random.Below(8);
      if (action < 3) {
        RandomAdd(random, q, index, model);
      } else if (action < 5) {
        const Ids ids = RandomIds(random, random.OneOf({1, 30, 600}));
        const size_t erased = std::erase_if(
            model.rows, [&](const auto& row) { return std::ranges::count(ids, row.first) > 0; });
        ASSERT_EQ(index.remove(ids), erased);
      } else if (action < 7) {
        RandomSearch(random, q, index, model, set);
      } else {
        index.save(folder / "index");
        index = Index::load(folder / "index", random.Below(2) == 0);
      }
      const auto [ids, rows] = model.Select();
      ASSERT_EQ(index.contains(step), model.Has(step));
      ASSERT_EQ(index.size(), std::ssize(ids));
      ASSERT_EQ(index.ids(), ids);
      ASSERT_EQ(index.codes(ids), rows);
    }
  }
}

TEST_P(Indexing, RandomSequencesAgreeWithAPlainList) { FollowRandomSequences(kArrangements[0]); }

FTQ_SUITE_IN_EACH_LAYOUT(Changing);

TEST_P(Changing, RandomSequencesAgreeWithAPlainList) { FollowRandomSequences(GetParam()); }

// A search is as good afterwards, whether the graph is repaired or, with most rows gone, rebuilt.
TEST_P(Changing, SavingLeavesNothingOfARemovedRow) {
  constexpr int64_t kDim = 64;
  constexpr int64_t kSecret = 0x1122334455660000;
  for (const int64_t kept_in_six : {5, 1, 0}) {
    Random random(kept_in_six);
    Index index(Quantizer({.dim = kDim, .bits = 8, .metric = Metric::l2}));
    index.set_auto_maintain(false);
    Ids ids = Sequence(0, 1300);
    Ids removed;
    for (int64_t& id : ids) {
      if (id % 6 >= kept_in_six) removed.push_back(id += kSecret);
    }
    index.add(vectors(Topical(random, 1200, kDim), kDim), std::span(ids).first(1200));
    GetParam().Apply(index);
    index.add(vectors(Topical(random, 100, kDim), kDim), std::span(ids).subspan(1200));
    const Bytes encoded = index.codes(removed);
    index.remove(removed);

    const Bytes saved = index.to_bytes();
    const auto holds = [&](const void* bytes, size_t size) {
      return !std::ranges::search(saved, std::span(static_cast<const uint8_t*>(bytes), size))
                  .empty();
    };
    for (size_t i = 0; i < removed.size(); i += 7) {
      ASSERT_FALSE(holds(&removed[i], sizeof(int64_t)));
      ASSERT_FALSE(holds(&encoded[i * (kDim + 8) + kDim], sizeof(float)));  // its scale
    }
    const Index loaded = Index::from_bytes(saved);
    EXPECT_EQ(loaded.ids(), index.ids());
    EXPECT_EQ(loaded.graph().degree, index.graph().degree);
    const Floats queries = Topical(random, 200, kDim);
    const Ids best = index.search(vectors(queries, kDim), 1, {.exhaustive = true}).ids;
    const auto found_by = [&](const Index& some) {
      const Ids found = some.search(vectors(queries, kDim), 1, kThroughLayout).ids;
      return std::inner_product(found.begin(), found.end(), best.begin(), 0, std::plus(),
                                std::equal_to());
    };
    EXPECT_GE(found_by(loaded), kept_in_six == 5 ? found_by(index) - 10 : 170);
  }
}

TEST_P(Indexing, AFailedAddLeavesEveryByteAsItWas) {
  const int64_t dim = 8;
  const Quantizer q({.dim = dim, .bits = 2});
  Index index(q);
  Floats x = Random(1).Normal(80000 * dim);
  const ftq_vectors two = {x.data(), 2, dim, 0, FTQ_F32};
  index.add(two, Ids{10, INT64_MAX});
  const Bytes before = index.to_bytes();

  x[70001 * dim] = NAN;
  Bytes encoded = q.encode(two);
  std::fill(encoded.end() - 4, encoded.end(), 255);
  EXPECT_TRUE(Fails([&] { index.add(vectors(x, dim), Sequence(11, 80000)); }, FTQ_ERROR_VALUE,
                    "row 70001 "));
  EXPECT_TRUE(Fails([&] { index.add_codes(codes(encoded, q.code_size()), Ids{1, 2}); },
                    FTQ_ERROR_VALUE, "row 1 "));
  EXPECT_TRUE(
      Fails([&] { index.add(two, Ids{3, 10}); }, FTQ_ERROR_ARGUMENT, "10 is already in the index"));
  EXPECT_TRUE(Fails([&] { index.add(two, Ids{3, 3}); }, FTQ_ERROR_ARGUMENT, "3 is a duplicate"));
  EXPECT_TRUE(Fails([&] { index.add(two, Ids{3, -1}); }, FTQ_ERROR_ARGUMENT, "-1 is negative"));
  EXPECT_TRUE(Fails([&] { index.add(two); }, FTQ_ERROR_ARGUMENT, "none left"));
  EXPECT_TRUE(
      Fails([&] { return index.codes(Ids{3}); }, FTQ_ERROR_ARGUMENT, "3 is not in the index"));
  EXPECT_TRUE(Fails([&] { index.replace(vectors(x, dim), Sequence(0, 80000)); }, FTQ_ERROR_VALUE,
                    "row 70001 "));
  EXPECT_TRUE(Fails([&] { index.replace(two, Ids{10, 10}); }, FTQ_ERROR_ARGUMENT, "duplicate"));
  EXPECT_TRUE(Fails([&] { index.replace(two, {}); }, FTQ_ERROR_ARGUMENT, "ids is null"));
  EXPECT_EQ(index.to_bytes(), before);
  index.add(two, Ids{3, 11});
  EXPECT_EQ(index.ids(), (Ids{10, INT64_MAX, 3, 11}));
}

TEST(Reranking, UsesTheIndexsMetricAndNoticesOtherRows) {
  const int64_t dim = 48;
  const Floats x = Random(5).Normal(300 * dim);
  const ftq_vectors rows = vectors(x, dim);
  const ftq_vectors query = vectors(RowOf(x, 9, dim), dim);
  for (const Metric metric : {Metric::ip, Metric::cosine, Metric::l2}) {
    Index index(Quantizer({.dim = dim, .metric = metric}));
    index.add(rows);
    const Results<float> exact = rerank(query, rows, Sequence(0, 300), 5, metric);
    EXPECT_TRUE(Same(index.search(query, 5, {.rerank = rows, .candidates = 999}), exact));
    EXPECT_EQ(last_warning(), "");
    const Floats others = Random(6).Normal(300 * dim);
    std::ignore = index.search(query, 5, {.rerank = vectors(others, dim)});
    EXPECT_TRUE(last_warning().starts_with("rerank: its rows are not"));
    EXPECT_TRUE(Fails([&] { return index.search(query, 5, {.rerank = rows, .candidates = 4}); },
                      FTQ_ERROR_ARGUMENT, "candidates must be from k = 5"));
    EXPECT_TRUE(Fails([&] { return index.search(query, 5, {.rerank = query}); }, FTQ_ERROR_ARGUMENT,
                      "is not a row of originals"));
    EXPECT_TRUE(Fails([&] { return index.search(query, 5, {.candidates = 9}); }, FTQ_ERROR_ARGUMENT,
                      "without rerank"));
    EXPECT_TRUE(Fails([&] { return index.search_range(query, 0, {.rerank = rows}); },
                      FTQ_ERROR_ARGUMENT, "cannot rerank"));
  }
  rerank(query, rows, Sequence(0, 9), 5);
  EXPECT_TRUE(last_warning().starts_with("rerank has no metric"));
}

TEST_P(Indexing, ANarrowFilterStillFillsTheResults) {
  const int64_t dim = 256;
  const Quantizer q({.dim = dim, .bits = 2});
  const Floats x = Random(2).Normal(10000 * dim);
  Index index(q);
  index.add(vectors(x, dim));
  const Ids allow = {0, 63, 64, 255, 256, 4000, 4001, 7777, 9000, 9999};
  Ids found = index.search({x.data(), 1, dim, 0, FTQ_F32}, 10, {.allow = allow}).ids;
  EXPECT_EQ(found[0], 0);
  std::ranges::sort(found);
  EXPECT_EQ(found, allow);
}

TEST_P(Indexing, AnIdSetFollowsSeveralIndexesRowByRow) {
  const int64_t dim = 8;
  const Floats x = Random(3).Normal(dim);
  Ids thirds;
  for (int64_t id = 600; id >= 0; id -= 3) thirds.insert(thirds.end(), {id, id});
  const IdSet set(thirds);
  EXPECT_EQ(set.ids().size(), 201);
  Index indexes[] = {Index(Quantizer({.dim = dim})), Index(Quantizer({.dim = dim}))};
  for (int64_t row = 0; row < 140; ++row) {
    for (int64_t i = 0; i < 2; ++i) {
      indexes[i].add(vectors(x, dim), Ids{row + i});
      Ids expected = indexes[i].ids();
      std::erase_if(expected, [](int64_t id) { return id % 3 != 0; });
      ASSERT_EQ(indexes[i].search_range(vectors(x, dim), 0, {.allow_set = &set}).ids, expected);
    }
  }
}

TEST_P(Indexing, ARangeHasEveryRowThatReachesItUpToALimit) {
  const int64_t dim = 64;
  const int64_t n = 5000;
  const Floats x = Random(4).Normal(n * dim);
  const ftq_vectors queries = {x.data(), 3, dim, 0, FTQ_F32};
  for (const auto& [metric, threshold] : {std::pair{Metric::ip, 15.0F}, {Metric::l2, 90.0F}}) {
    Index index(Quantizer({.dim = dim, .bits = 3, .metric = metric}));
    index.add(vectors(x, dim));
    const Results<float> all = index.search(queries, n);
    Matches expected = {{0}, {}, {}};
    for (size_t i = 0; i < all.ids.size(); ++i) {
      if (metric == Metric::l2 ? all.scores[i] <= threshold : all.scores[i] >= threshold)
        expected.ids.push_back(all.ids[i]);
      if ((i + 1) % n == 0) expected.offsets.push_back(std::ssize(expected.ids));
    }
    const int64_t count = expected.offsets.back();
    EXPECT_GT(count, 100);
    for (const int threads : {1, 2}) {
      const Matches found = index.search_range(queries, threshold, {.threads = threads}, count);
      EXPECT_EQ(found.ids, expected.ids);
      EXPECT_EQ(found.offsets, expected.offsets);
      EXPECT_TRUE(Fails(
          [&] { return index.search_range(queries, threshold, {.threads = threads}, count - 1); },
          FTQ_ERROR_ARGUMENT, "max_results"));
    }
    EXPECT_EQ(index.search_range(queries, -INFINITY).ids.size(), metric == Metric::l2 ? 0 : 3 * n);
    EXPECT_TRUE(Fails([&] { return index.search_range(queries, NAN); }, FTQ_ERROR_ARGUMENT, "NaN"));
  }
}

}  // namespace
}  // namespace ftq::test
