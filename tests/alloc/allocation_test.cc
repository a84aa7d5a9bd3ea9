// Counts and fails allocations, by replacing operator new. That needs a program of its own.
#include <malloc.h>

#include <atomic>

#include "../cpp/support.h"

namespace {

std::atomic<int64_t> allocations = 0;
std::atomic<int64_t> failing_from = INT64_MAX;
std::atomic<int64_t> held = 0;
std::atomic<int64_t> peak = 0;

[[gnu::noinline]] void* Allocate(size_t size, size_t alignment) {
  void* memory = nullptr;
  if (allocations++ >= failing_from ||
      posix_memalign(&memory, std::max(alignment, sizeof(void*)), size) != 0) {
    throw std::bad_alloc();
  }
  peak = std::max<int64_t>(peak, held += static_cast<int64_t>(malloc_usable_size(memory)));
  return memory;
}

[[gnu::noinline]] void Release(void* memory) {
  held -= static_cast<int64_t>(malloc_usable_size(memory));
  std::free(memory);
}

}  // namespace

void* operator new(size_t size) { return Allocate(size, alignof(std::max_align_t)); }
void* operator new(size_t size, std::align_val_t alignment) {
  return Allocate(size, static_cast<size_t>(alignment));
}
void operator delete(void* memory) noexcept { Release(memory); }
void operator delete(void* memory, size_t /*size*/) noexcept { Release(memory); }
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept { Release(memory); }
void operator delete(void* memory, size_t /*size*/, std::align_val_t /*alignment*/) noexcept {
  Release(memory);
}

namespace ftq::test {
namespace {

template <class Call>
int64_t AllocationsOf(const Call& call) {
  const int64_t before = allocations;
  call();
  return allocations - before;
}

template <class Call>
int64_t PeakOf(const Call& call) {
  const int64_t before = held;
  peak = before;
  call();
  return peak - before;
}

// Fails the call's first allocation and all later ones, then its second, and so on until it
// succeeds.
template <class Call, class Check>
void FailEachAllocation(const Call& call, const Check& after_failure, int64_t step = 1) {
  for (int64_t allowed = 0;; allowed += step) {
    failing_from = allocations + allowed;
    const ftq_status status = call();
    failing_from = INT64_MAX;
    if (status == FTQ_OK) {
      EXPECT_GT(allowed, 0);
      return;
    }
    ASSERT_TRUE(Fails(status, FTQ_ERROR_MEMORY, "out of memory"));
    after_failure();
  }
}

TEST(Allocation, NoneForOneRowOrOneAttentionStep) {
  const Floats x = Random(1).Normal(1 << 20);
  Bytes rows(1 << 21);
  Floats out(size_t{32} * 256);
  for (const Estimator estimator : {Estimator::scaled, Estimator::qjl}) {
    for (const int bits : {1, 2, 4, 8}) {
      for (const int64_t dim : {64, 1536, 4096}) {
        const Quantizer q(
            {dim, bits, Rotation::compact, estimator, Metric::cosine, std::span(x).first(dim)});
        const ftq_vectors row = {x.data(), 1, dim, 0, FTQ_F32};
        EXPECT_EQ(
            AllocationsOf([&] {
              check(ftq_signs(q.get(), row, rows.data(), 0, 0));
              check(ftq_rotate(q.get(), row, out.data(), 0, 0));
              check(ftq_encode(q.get(), row, rows.data(), 0, 0));
              check(ftq_decode(q.get(), {rows.data(), 1, q.code_size(), 0}, out.data(), 0, 0));
            }),
            0);
      }
      const Quantizer q({.dim = 256, .bits = bits, .estimator = estimator});
      const ftq_kv_codes cache = {rows.data(), 1, 2048, q.code_size(), 0, 0};
      EXPECT_EQ(AllocationsOf([&] {
                  check(ftq_kv_encode(q.get(), {x.data(), 1, 2048, 256, 0, 0, FTQ_F32}, x.data(),
                                      rows.data(), 0, 0, 0));
                  check(ftq_attention(q.get(), q.get(), {x.data(), 8, 256, 0, FTQ_F32}, cache,
                                      cache, nullptr, out.data(), nullptr, 2));
                }),
                0)
          << bits;
    }
  }
}

TEST(Allocation, NoneForAPreparedQuery) {
  const Floats x = Random(1).Normal(20000);
  for (const Quantizer& q : {Quantizer({.dim = 20000, .bits = 4, .center = x}),
                             Quantizer({.dim = 100, .bits = 3, .estimator = Estimator::qjl}),
                             Quantizer::fit(vectors(x, 100), {.bits = 0.5})}) {
    const ftq_vectors row = {x.data(), 1, q.dim(), 0, FTQ_F32};
    const Bytes code = q.encode(row);
    const uint8_t* const listed = code.data();
    Query query(q);
    float score = 0;
    const auto use = [&] {
      query.set(row);
      query.set_code(listed);
      query.score_many({&listed, 1}, {&score, 1});
      score += query.score(listed) + query.error(listed) + q.score_pair(listed, listed);
    };
    EXPECT_EQ(AllocationsOf(use), 0);
    EXPECT_GT(score, 0);
  }
}

TEST(Allocation, ADecodeStepTakesOnlyNewPages) {
  for (const auto& [dim, value_dim, bits] :
       {std::tuple{64, 64, 4}, {576, 512, 4}, {256, 256, 1}, {1024, 1024, 8}}) {
    const Floats x = Random(1).Normal(int64_t{16} * dim);
    Floats out(size_t{16} * value_dim);
    const int64_t before = held;
    KVCache cache({2, dim, value_dim, bits, bits});
    const ftq_kv_vectors key = {x.data(), 2, 1, dim, 0, 0, FTQ_F32};
    const ftq_kv_vectors value = {x.data(), 2, 1, value_dim, 0, 0, FTQ_F32};
    for (int token = 0; token < 520; ++token) {
      const int64_t made = AllocationsOf([&] {
        if (token % 2 == 0) {
          cache.extend(key, value, heads(x, 16, dim), out);
          return;
        }
        cache.append(key, value);
        cache.attend(heads(x, 16, dim), out);
      });
      // A page has four parts, and the list of pages grows.
      ASSERT_EQ(made, token % 256 == 0 ? 5 : 0) << dim << ' ' << token;
    }
    EXPECT_NEAR(static_cast<double>(held - before) / static_cast<double>(cache.nbytes()), 1, 0.02);
  }
}

// The keys' mean jumps in the second part of the prompt, which takes memory for a new base.
TEST(Allocation, ALongAppendThatFailsLateIsUndone) {
  Floats x = Random(1).Normal(int64_t{2500} * 32);
  for (size_t i = size_t{1100} * 32; i < x.size(); ++i)
    x[i] += i / 32 % 200 < 100 ? 500.0F : -500.0F;
  KVCache cache({.kv_heads = 1, .dim = 32});
  const ftq_kv_vectors first = heads(std::span(x).first(3200), 1, 32);
  cache.append(first, first);
  const Floats before = cache.keys(0, 100);
  FailEachAllocation(
      [&] {
        return ftq_kv_cache_append(cache.get(), heads(x, 1, 32), heads(x, 1, 32), nullptr, 1);
      },
      [&] { ASSERT_EQ(cache.keys(0, cache.size()), before); });
  EXPECT_EQ(cache.size(), 2600);
}

TEST(Allocation, ACacheWithoutMemoryStaysAsItWas) {
  const Floats x = Random(1).Normal(int64_t{1500} * 32);
  KVCache cache({.kv_heads = 1, .dim = 32});
  cache.append(heads(std::span(x).first(3200), 1, 32), heads(std::span(x).first(3200), 1, 32));
  const Floats before = cache.keys(0, 100);
  FailEachAllocation(
      [&] {
        return ftq_kv_cache_append(cache.get(), heads(x, 1, 32), heads(x, 1, 32), nullptr, 1);
      },
      [&] { EXPECT_EQ(cache.keys(0, cache.size()), before); });
}

TEST(Allocation, WorkingMemoryDoesNotGrowWithTheRows) {
  const int64_t dim = 256;
  const Quantizer q({.dim = dim, .bits = 2});
  const Floats x = Random(2).Normal(30000 * dim);
  Bytes rows(30000 * q.code_size());
  const auto peak_for = [&](int64_t n) {
    Index index(q);
    index.add({x.data(), n, dim, 0, FTQ_F32});
    return PeakOf([&] {
      check(ftq_encode(q.get(), {x.data(), n, dim, 0, FTQ_F32}, rows.data(), 0, 1));
      hamming_search({rows.data(), 40, q.code_size(), 0}, {rows.data(), n, q.code_size(), 0}, 10,
                     1);
      std::ignore =
          q.search({x.data(), 40, dim, 0, FTQ_F32}, {rows.data(), n, q.code_size(), 0}, 10, 1);
      std::ignore = index.search({x.data(), 40, dim, 0, FTQ_F32}, 10, {.threads = 1});
    });
  };
  EXPECT_LT(peak_for(30000), peak_for(300) + 4096);
}

TEST(Allocation, ALoadedIndexTakesLittleMoreThanItsCodesAndIds) {
  const int64_t dim = 1536;
  const int64_t n = 20000;
  const Quantizer q({.dim = dim});
  Ids shuffled = Sequence(0, n);
  std::ranges::reverse(shuffled);
  Index index(q);
  index.add_codes(codes(Bytes(n * q.code_size()), q.code_size()), shuffled);
  const TemporaryFolder folder;
  index.save(folder / "index");
  const auto bytes = static_cast<double>(n * (q.code_size() + 8));
  EXPECT_LT(PeakOf([&] { return Index::load(folder / "index"); }), 1.05 * bytes);
  EXPECT_LT(PeakOf([&] { return Index::load(folder / "index", true); }), 0.05 * bytes);
}

TEST(Allocation, FailuresAreStatusesAndLeaveTheIndexAsItWas) {
  const int64_t dim = 4096;
  const Quantizer q({.dim = dim, .bits = 3});
  const Floats x = Random(3).Normal(200 * dim);
  Index index(q);
  index.add({x.data(), 10, dim, 0, FTQ_F32});
  Bytes before = index.to_bytes();
  const auto unchanged = [&] { ASSERT_EQ(index.to_bytes(), before); };
  Ids ids = Sequence(100, 200);
  std::ranges::reverse(ids);
  FailEachAllocation([&] { return ftq_index_add(index.get(), vectors(x, dim), ids.data(), 2); },
                     unchanged);

  index.remove(Ids{5});
  before = index.to_bytes();
  Results<float> results(40, 3);
  FailEachAllocation(
      [&] {
        return ftq_index_search(index.get(), {x.data(), 40, dim, 0, FTQ_F32}, 3, nullptr,
                                results.scores.data(), results.ids.data(), 2);
      },
      unchanged);

  const TemporaryFolder folder;
  const std::string path = folder / "index";
  FailEachAllocation([&] { return ftq_index_save(index.get(), path.c_str()); },
                     [&] { ASSERT_EQ(folder.Entries(), 0); });
  ftq_index* loaded = nullptr;
  const int64_t held_before = held;
  FailEachAllocation([&] { return ftq_index_load(path.c_str(), 0, &loaded); },
                     [&] { ASSERT_EQ(loaded, nullptr); });
  ftq_index_free(loaded);
  EXPECT_EQ(held, held_before);

  // Removing needs no memory, even when it would like to compact.
  failing_from = 0;
  const ftq_status status = ftq_index_remove(index.get(), ids.data(), 200, nullptr);
  failing_from = INT64_MAX;
  EXPECT_EQ(status, FTQ_OK);
  EXPECT_EQ(index.ids(), (Ids{0, 1, 2, 3, 4, 6, 7, 8, 9}));
}

FTQ_SUITE_IN_EACH_LAYOUT(Allocating);

TEST_P(Allocating, FailuresLeaveTheIndexAsItWas) {
  const int64_t dim = 32;
  Random random(4);
  const Floats x = Topical(random, 700, dim);
  Index index(Quantizer({.dim = dim, .bits = 2}));
  index.add({x.data(), 600, dim, 0, FTQ_F32});
  Bytes before = index.to_bytes();
  const auto unchanged = [&] { ASSERT_EQ(index.to_bytes(), before); };
  const ftq_cluster_options lists = {sizeof lists, 6, nullptr, nullptr};
  const ftq_graph_options links = {sizeof links, 4, nullptr, nullptr};
  if (GetParam().layout == Layout::kLists)
    FailEachAllocation([&] { return ftq_index_cluster(index.get(), &lists, 1); }, unchanged);
  // Linking allocates for each row, so only some of those allocations are made to fail.
  if (GetParam().layout == Layout::kGraph)
    FailEachAllocation([&] { return ftq_index_build_graph(index.get(), &links, 1); }, unchanged,
                       37);
  before = index.to_bytes();
  if (GetParam().tuned) {
    const ftq_vectors queries = {x.data(), 4, dim, 0, FTQ_F32};
    FailEachAllocation([&] { return ftq_index_tune(index.get(), queries, 3, 0.5, nullptr, 1); },
                       unchanged);
    before = index.to_bytes();
  }
  const Ids ids = Sequence(550, 100);
  const ftq_vectors added = {&x[600 * dim], 100, dim, 0, FTQ_F32};
  FailEachAllocation([&] { return ftq_index_replace(index.get(), added, ids.data(), 1); },
                     unchanged);
  before = index.to_bytes();
  ftq_search_options probing = FTQ_SEARCH_OPTIONS_INIT;
  probing.probes = 2;
  probing.ef = 9;
  Results<float> results(added.rows, 3);
  FailEachAllocation(
      [&] {
        return ftq_index_search(index.get(), added, 3, &probing, results.scores.data(),
                                results.ids.data(), 1);
      },
      unchanged);

  Bytes saved(before.size());
  int64_t size = 0;
  FailEachAllocation(
      [&] { return ftq_index_to_bytes(index.get(), saved.data(), std::ssize(saved), &size); },
      unchanged);
  EXPECT_EQ(saved, before);

  const Ids most = Sequence(5, 645);
  failing_from = 0;
  const ftq_status status = ftq_index_remove(index.get(), most.data(), 645, nullptr);
  failing_from = INT64_MAX;
  EXPECT_EQ(status, FTQ_OK);
  EXPECT_NE(last_warning().find("maintenance has failed"), std::string::npos);
  const auto check_left = [&] {
    Ids left = index.search({x.data(), 1, dim, 0, FTQ_F32}, 5, {.probes = 2, .ef = 9}).ids;
    std::ranges::sort(left);
    ASSERT_EQ(left, Sequence(0, 5));
  };
  FailEachAllocation([&] { return ftq_index_maintain(index.get(), 1); }, check_left);
  check_left();
  EXPECT_FALSE(index.needs_maintenance());
}

}  // namespace
}  // namespace ftq::test
