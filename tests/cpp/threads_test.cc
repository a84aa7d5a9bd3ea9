#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cfenv>
#include <fstream>
#include <functional>
#include <thread>

#include "os/cpu_quota.h"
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
FTQ_SUITE_IN_EACH_LAYOUT(ThreadsSharing);

TEST_P(ThreadsSharing, SearchesSeeAllOfAChangeOrNone) {
  const int64_t rows = GetParam().layout == Layout::kFlat ? 40 : 600;
  const int64_t dim = 64;
  Index index(Quantizer({.dim = dim, .bits = 4, .metric = Metric::l2}));
  index.add(vectors(Random(2).Normal(rows * dim), dim));
  GetParam().Apply(index);
  const Floats twins(5 * dim, 1);
  std::atomic<bool> done = false;
  std::atomic<int> searches = 0;
  std::atomic<int> torn = 0;
  std::vector<std::jthread> readers(4);
  for (std::jthread& reader : readers) {
    reader = std::jthread([&] {
      for (; !done; ++searches) {
        const Ids ids = index.search({twins.data(), 1, dim, 0, FTQ_F32}, 5, kThroughLayout).ids;
        if (std::ranges::count_if(ids, [&](int64_t id) { return id >= rows; }) % 5 != 0) ++torn;
        if (index.size() % 5 != 0 || index.ids().size() % 5 != 0) ++torn;
      }
    });
  }
  for (int64_t round = 0; round < 100 || searches < 200; ++round) {
    index.add(vectors(twins, dim));
    EXPECT_EQ(index.remove(Sequence(rows + 5 * round, 5)), 5);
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

// Runs `call`, and `inner` from its interrupt hook, once.
void Interrupting(const std::function<void()>& call, std::function<void()> inner) {
  const auto hook = [](void* context) {
    if (const auto once = std::exchange(*static_cast<std::function<void()>*>(context), nullptr))
      once();
    return 0;
  };
  ftq_set_interrupt(hook, &inner);
  call();
  ftq_set_interrupt(nullptr, nullptr);
  EXPECT_FALSE(inner);
}

TEST(Threads, TheInterruptHookMayCallAnythingOnTheIndex) {
  const int64_t dim = 32;
  const int64_t n = 40000;
  const Floats x = Random(4).Normal(n * dim);
  const Quantizer q({.dim = dim, .bits = 2, .center = RowOf(x, 7, dim)});
  const ftq_vectors few = {x.data(), 70, dim, 0, FTQ_F32};
  Index index(q);
  Index expected(q);
  const auto change = [&](Index& target) {
    EXPECT_EQ(Index::from_bytes(target.to_bytes()).ids(), target.ids());
    target.remove(Sequence(0, n / 2));
    target.add(few);
    EXPECT_TRUE(target.contains(target.search(few, 1).ids[0]));
  };
  for (Index* target : {&index, &expected}) target->add(few);

  Interrupting([&] { index.add(vectors(x, dim), {}, 1); }, [&] { change(index); });
  change(expected);
  expected.add(vectors(x, dim));
  EXPECT_EQ(index.to_bytes(), expected.to_bytes());

  const Results<float> before = expected.search(few, 3);
  Interrupting([&] { EXPECT_TRUE(Same(index.search(few, 3, {.threads = 1}), before)); },
               [&] { change(index); });
  change(expected);
  EXPECT_EQ(index.to_bytes(), expected.to_bytes());
  EXPECT_EQ(index.size(), expected.size());
}

// The writer stops inside each slow call, until another thread has searched and changed the index.
TEST(Threads, SearchesAndChangesGoOnDuringSlowCalls) {
  const int64_t dim = 32;
  Random random(6);
  const Floats x = Topical(random, 9000, dim);
  const ftq_vectors few = {x.data(), 300, dim, 0, FTQ_F32};
  const TemporaryFolder folder;
  Index index(Quantizer({.dim = dim, .bits = 2, .metric = Metric::l2}));
  index.set_auto_maintain(false);
  index.add(vectors(x, dim));
  int64_t removed = 0;
  const auto meanwhile = [&] {
    std::jthread([&] {
      std::ignore = index.search(few, 3, {.threads = 1});
      index.add(few, {}, 1);
      removed += index.remove(Sequence(removed, 100));
    });
  };
  Interrupting([&] { index.cluster({.count = 20, .threads = 1}); }, meanwhile);
  Interrupting([&] { index.add(vectors(x, dim), {}, 1); }, meanwhile);
  Interrupting([&] { index.maintain(1); }, meanwhile);
  Interrupting([&] { index.save(folder / "index"); }, meanwhile);
  Interrupting([&] { index.cluster({.count = 30, .threads = 1}); },
               [&] { index.cluster({.count = 5, .threads = 1}); });
  EXPECT_EQ(index.clusters().count, 30);
  EXPECT_EQ(index.ids(), Sequence(400, 18800));
  index.verify();
}

TEST(Threads, ChangesAndOtherLayoutsMayInterruptLinking) {
  const int64_t dim = 32;
  Random random(7);
  const Floats x = Topical(random, 2000, dim);
  Index index(Quantizer({.dim = dim, .bits = 2, .metric = Metric::l2}));
  index.set_auto_maintain(false);
  index.add(vectors(x, dim));
  int64_t removed = 0;
  const auto meanwhile = [&] {
    std::jthread([&] {
      index.add({x.data(), 600, dim, 0, FTQ_F32}, {}, 1);
      removed += index.remove(Sequence(removed, 100));
    });
  };
  const auto link = [&] { index.build_graph({.degree = 6, .threads = 1}); };
  const auto cluster = [&] { index.cluster({.count = 5, .threads = 1}); };
  cluster();
  Interrupting(link, meanwhile);
  Interrupting([&] { index.maintain(1); }, meanwhile);
  Interrupting(cluster, link);
  EXPECT_EQ(index.clusters().count, 5);
  Interrupting(link, cluster);
  EXPECT_EQ(index.graph().degree, 6);
  EXPECT_EQ(index.ids(), Sequence(200, 3000));
  Index::from_bytes(index.to_bytes()).verify();
}

// Each change replaces a group of five rows by five copies of one vector, so a whole index has five
// of each of its nearest scores.
TEST_P(ThreadsSharing, CommitsUpkeepAndRefreshesRunBesideChanges) {
  const int64_t dim = 32;
  const TemporaryFolder folder;
  const Quantizer q({.dim = dim, .bits = 2, .metric = Metric::l2});
  Index index = Index::open(folder / "index", {&q, true});
  Index reader = Index::open(folder / "index");
  index.set_auto_maintain(false);
  GetParam().Apply(index);
  std::atomic<bool> done = false;
  std::atomic<int> torn = 0;
  const auto check_whole = [&](const Index& some) {
    // A walk may miss some copies of a row, so a graph is also scanned.
    const Floats origin(dim);
    Floats scores = some.search(vectors(origin, dim), 10, kThroughLayout).scores;
    if (GetParam().layout == Layout::kGraph)
      scores = some.search(vectors(origin, dim), 10, {.exhaustive = true, .threads = 1}).scores;
    torn += scores[0] != scores[4] || scores[5] != scores[9] ? 1 : 0;
  };
  const auto repeat = [&](auto work) {
    return std::jthread([&done, work] {
      while (!done) work();
    });
  };
  std::jthread others[] = {repeat([&] { index.maintain(1); }), repeat([&] { index.commit(); }),
                           repeat([&] { check_whole(index); }), repeat([&] {
                             reader.refresh();
                             check_whole(reader);
                           })};
  const auto write = [&](int64_t first_id) {
    Random random(first_id);
    for (int step = 0; step < 150; ++step) {
      const Floats row = Topical(random, 1, dim);
      Floats copies;
      for (int i = 0; i < 5; ++i) copies.insert(copies.end(), row.begin(), row.end());
      index.replace(vectors(copies, dim), Sequence(first_id + 5 * (step % 60), 5), 1);
    }
  };
  std::jthread second(write, 300);
  write(0);
  second.join();
  done = true;
  for (std::jthread& thread : others) thread.join();
  index.commit();
  reader.refresh();
  reader.verify();
  EXPECT_EQ(torn, 0);
  EXPECT_EQ(index.size(), 600);
  EXPECT_EQ(reader.to_bytes(), index.to_bytes());
}

TEST(Threads, TheCallersRoundingModeChangesNothingAndIsKept) {
  const int64_t dim = 100;
  const Floats x = Random(5).Normal(5000 * dim);
  const auto run = [&] {
    const Floats mean = center(vectors(x, dim), Metric::cosine);
    Index index(Quantizer({.dim = dim, .bits = 3, .metric = Metric::cosine, .center = mean}));
    index.add(vectors(x, dim), {}, 2);
    return std::pair(index.to_bytes(), index.search({x.data(), 20, dim, 0, FTQ_F32}, 5).scores);
  };
  const auto expected = run();
  for (const int mode : {FE_UPWARD, FE_TOWARDZERO}) {
    // A new thread, whose workers inherit its mode.
    std::jthread([&] {
      std::fesetround(mode);
      EXPECT_TRUE(run() == expected);
      volatile float tiny = 1e-20F;
      EXPECT_NE(mode == FE_UPWARD ? 1 + tiny : 1 - tiny, 1);
    });
  }
}

TEST(Threads, TheCpuQuotaIsTheLeastOfAllTheControlGroupsAbove) {
  const auto quota = [](std::initializer_list<std::pair<const char*, const char*>> files) {
    const TemporaryFolder root;
    for (const auto& [name, text] : files) {
      std::filesystem::create_directories((root / name).parent_path());
      std::ofstream(root / name) << text;
    }
    return os::CpuQuota((root / ".").c_str());
  };
  EXPECT_EQ(quota({}), SIZE_MAX);
  EXPECT_EQ(quota({{"proc/self/cgroup", "0::/\n"}, {"sys/fs/cgroup/cpu.max", "max 100000\n"}}),
            SIZE_MAX);
  EXPECT_EQ(quota({{"proc/self/cgroup", "0::/pod/box\n"},
                   {"sys/fs/cgroup/pod/cpu.max", "250000 100000\n"},
                   {"sys/fs/cgroup/pod/box/cpu.max", "800000 100000\n"}}),
            3);
  EXPECT_EQ(quota({{"proc/self/cgroup", "3:cpuset:/other\n2:cpu,cpuacct:/docker/abc\n"},
                   {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "50000\n"},
                   {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"}}),
            1);
}

}  // namespace
}  // namespace ftq::test
