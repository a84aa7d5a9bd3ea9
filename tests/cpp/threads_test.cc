#include <sys/wait.h>

#include <atomic>
#include <thread>

#include "support.h"

namespace ftq::test {
namespace {

TEST(Threads, AForkedChildCanMakeParallelCalls) {
  const Quantizer q({.dim = 256, .bits = 2});
  const Floats x = Random(1).Normal(int64_t{4000} * 256);
  const Bytes expected = q.encode(vectors(x, 256), 2);
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);  // a hang becomes a failure
    _exit(q.encode(vectors(x, 256), 2) == expected ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
  EXPECT_EQ(q.encode(vectors(x, 256), 2), expected);
}

// The writer adds and removes the query's twins, five at a time. A search sees five or none.
TEST(Threads, SearchesSeeAllOfAChangeOrNone) {
  const int64_t dim = 64;
  Index index(Quantizer({.dim = dim, .bits = 4, .metric = Metric::l2}));
  index.add(vectors(Random(2).Normal(40 * dim), dim));
  const Floats twins(5 * dim, 1);
  std::atomic<bool> done = false;
  std::atomic<int> searches = 0;
  std::atomic<int> torn = 0;
  std::vector<std::jthread> readers(4);
  for (std::jthread& reader : readers) {
    reader = std::jthread([&] {
      for (; !done; ++searches) {
        const Ids ids = index.search({twins.data(), 1, dim, 0, FTQ_F32}, 5).ids;
        if (std::ranges::count_if(ids, [](int64_t id) { return id >= 40; }) % 5 != 0) ++torn;
        if (index.size() % 5 != 0 || index.ids().size() % 5 != 0) ++torn;
      }
    });
  }
  for (int64_t round = 0; round < 100 || searches < 200; ++round) {
    index.add(vectors(twins, dim));
    EXPECT_EQ(index.remove(Sequence(40 + 5 * round, 5)), 5);
  }
  done = true;
  readers.clear();
  EXPECT_EQ(torn, 0);
}

TEST(Threads, EachHasItsOwnLastError) {
  ftq_set_isa("mine");
  std::jthread([] { ftq_set_isa("theirs"); }).join();
  EXPECT_TRUE(Fails(FTQ_ERROR_ISA, FTQ_ERROR_ISA, "'mine'"));
}

TEST(Threads, TheInterruptHookStopsACallAndLeavesTheIndex) {
  const int64_t dim = 32;
  const Floats x = Random(3).Normal(400000 * dim);
  Index index(Quantizer({.dim = dim}));
  index.add({x.data(), 9000, dim, 0, FTQ_F32});
  const Bytes before = index.to_bytes();
  const TemporaryFolder folder;
  ftq_set_interrupt([](void* /*context*/) { return 1; }, nullptr);
  EXPECT_TRUE(
      Fails([&] { index.add(vectors(x, dim), {}, 1); }, FTQ_ERROR_INTERRUPTED, "interrupted"));
  EXPECT_TRUE(Fails([&] { return index.search({x.data(), 1, dim, 0, FTQ_F32}, 1, {.threads = 1}); },
                    FTQ_ERROR_INTERRUPTED, ""));
  EXPECT_TRUE(Fails([&] { index.save(folder / "index"); }, FTQ_ERROR_INTERRUPTED, ""));
  ftq_set_interrupt(nullptr, nullptr);
  EXPECT_EQ(index.to_bytes(), before);
  EXPECT_EQ(folder.Entries(), 0);
}

}  // namespace
}  // namespace ftq::test
