// Indexes that keep their file open: commits, locks, readers and damage.
#include "support.h"

namespace ftq::test {
namespace {

constexpr int64_t kDim = 32;

Quantizer SmallQuantizer() {
  const Floats center(kDim, 0.1F);
  return Quantizer({.dim = kDim, .bits = 4, .center = center});
}

Index Create(const std::filesystem::path& path) {
  const Quantizer quantizer = SmallQuantizer();
  return Index::open(path, {&quantizer, true});
}

void AddTopical(Index& index, Random& random, int64_t rows) {
  index.add(vectors(Topical(random, rows, kDim), kDim));
}

FTQ_SUITE_IN_EACH_LAYOUT(Committing);

TEST_P(Committing, ReadersSeeExactlyTheCommitsOfRandomChanges) {
  for (uint64_t seed = 0; seed < 3; ++seed) {
    SCOPED_TRACE(seed);
    const TemporaryFolder folder;
    Random random(seed);
    Floats center;
    const Quantizer q(GetParam().Suited(RandomOptions(random, kDim, center)));
    Index writer = Index::open(folder / "index", {&q, true});
    Index reader = Index::open(folder / "index");
    Bytes committed = writer.to_bytes();
    const Floats queries = Topical(random, 3, kDim);
    const auto search = [&](const Index& index) {
      return index.search(vectors(queries, kDim), 9, {.probes = 2, .ef = 12});
    };
    Results<float> found = search(writer);
    for (int step = 0; step < 60; ++step) {
      Ids ids = Sequence(random.Below(3000), random.OneOf({1, 20, 700}));
      if (step % 2 == 0) std::ranges::reverse(ids);
      writer.set_auto_maintain(step % 16 < 12);
      const int64_t action = random.Below(12);
      if (action < 5) {
        writer.replace(vectors(Topical(random, std::ssize(ids), kDim), kDim), ids);
      } else if (action < 7) {
        writer.remove(ids);
      } else if (action < 8) {
        GetParam().Apply(writer);
      } else if (action < 11) {
        writer.commit();
        ASSERT_EQ(reader.to_bytes(), committed);
        committed = writer.to_bytes();
        found = search(writer);
      } else {
        writer.close();
        writer = Index::open(folder / "index", {.writable = true});
        ASSERT_EQ(writer.to_bytes(), committed);
      }
      reader.refresh();
      ASSERT_EQ(reader.to_bytes(), committed);
      ASSERT_FALSE(reader.refresh());
      ASSERT_TRUE(Same(search(reader), found));
      // Saving repairs a graph around its removed rows, which may change what a walk finds.
      if (GetParam().layout == Layout::kGraph) continue;
      ASSERT_TRUE(Same(search(Index::from_bytes(committed)), found));
    }
    reader.verify();
    EXPECT_EQ(Index::load(folder / "index").to_bytes(), committed);
    EXPECT_EQ(folder.Entries(), 1);
  }
}

TEST(OpenIndex, HasOneWriterAtATime) {
  const TemporaryFolder folder;
  Index writer = Create(folder / "index");
  EXPECT_TRUE(
      Fails([&] { return Create(folder / "index"); }, FTQ_ERROR_IO, "locked by another writer"));
  EXPECT_TRUE(Fails([&] { writer.save(folder / "index"); }, FTQ_ERROR_IO, "open for writing"));
  Random random(1);
  AddTopical(writer, random, 9);
  writer.close();
  EXPECT_TRUE(last_warning().find("no commit") != std::string::npos);
  EXPECT_EQ(Create(folder / "index").size(), 0);
}

TEST(OpenIndex, FreeingAWriterWarnsOfItsChanges) {
  const TemporaryFolder folder;
  Random random(1);
  for (const int64_t rows : {0, 9}) {
    std::optional<Index> writer = Create(folder / "index");
    AddTopical(*writer, random, rows);
    writer.reset();
    EXPECT_EQ(last_warning().empty(), rows == 0);
  }
}

#ifdef _WIN32
TEST(OpenIndex, AWriterUndoesHalfARename) {
  const TemporaryFolder folder;
  Random random(1);
  Index saved(SmallQuantizer());
  AddTopical(saved, random, 9);
  saved.save(folder / "index.rewriting.17.old");
  EXPECT_EQ(Create(folder / "index").size(), 9);
  EXPECT_EQ(folder.Entries(), 1);
}
#endif

TEST(OpenIndex, MisuseIsNamed) {
  const TemporaryFolder folder;
  const std::filesystem::path path = folder / "index";
  const Quantizer other({.dim = kDim});
  const Floats row(kDim);
  EXPECT_TRUE(Fails([&] { return Index::open(path, {&other, false}); }, FTQ_ERROR_IO, "index'"));
  EXPECT_TRUE(Fails([&] { return Index::open(path, {.writable = true}); }, FTQ_ERROR_IO, "index'"));
  EXPECT_TRUE(Fails([&] { Index(other).commit(); }, FTQ_ERROR_ARGUMENT, "no open file"));
  Create(path);
  EXPECT_TRUE(
      Fails([&] { return Index::open(path, {&other, true}); }, FTQ_ERROR_ARGUMENT, "another one"));

  Index reader = Index::open(path);
  EXPECT_TRUE(Fails([&] { reader.add(vectors(row, kDim)); }, FTQ_ERROR_ARGUMENT, "read-only"));
  EXPECT_TRUE(Fails([&] { reader.remove(Ids{1}); }, FTQ_ERROR_ARGUMENT, "read-only"));
  EXPECT_TRUE(Fails([&] { reader.cluster(); }, FTQ_ERROR_ARGUMENT, "read-only"));
  EXPECT_TRUE(Fails([&] { reader.commit(); }, FTQ_ERROR_ARGUMENT, "read-only"));
  Index(other).save(path);
  EXPECT_TRUE(Fails([&] { reader.refresh(); }, FTQ_ERROR_FORMAT, "another quantizer"));
  reader.close();
  reader.close();
  EXPECT_TRUE(
      Fails([&] { return reader.search(vectors(row, kDim), 1); }, FTQ_ERROR_ARGUMENT, "closed"));
  EXPECT_TRUE(Fails([&] { reader.refresh(); }, FTQ_ERROR_ARGUMENT, "closed"));

  Index writer = Index::open(path, {.writable = true});
  std::filesystem::rename(path, folder / "moved");
  EXPECT_TRUE(Fails([&] { writer.commit(); }, FTQ_ERROR_IO, "replaced or deleted"));
}

TEST(OpenIndex, AnOlderFileIsUpgradedOnlyByACommit) {
  for (const bool clustered : {false, true}) {
    const TemporaryFolder folder;
    Random random(2);
    Index original(SmallQuantizer());
    AddTopical(original, random, 500);
    if (clustered) original.cluster({.count = 5});
    original.save(folder / "index");
    Index reader = Index::open(folder / "index");
    Index writer = Index::open(folder / "index", {.writable = true});
    writer.remove(Ids{7});
    EXPECT_EQ(ReadFile(folder / "index"), original.to_bytes());
    writer.commit();
    EXPECT_EQ(ReadFile(folder / "index")[8], 3);
    EXPECT_EQ(reader.to_bytes(), original.to_bytes());
    original.remove(Ids{7});
    EXPECT_TRUE(reader.refresh());
    EXPECT_EQ(reader.to_bytes(), original.to_bytes());
  }
}

TEST(OpenIndex, ACommitWritesLittleAndChurnLeavesTheFileBounded) {
  const TemporaryFolder folder;
  Random random(3);
  Index index = Create(folder / "index");
  AddTopical(index, random, 20000);
  index.commit();
  const Index reader = Index::open(folder / "index");
  const Bytes first = reader.to_bytes();
  const uintmax_t size = file_size(folder / "index");
  index.replace(vectors(Topical(random, 10, kDim), kDim), Sequence(50, 10));
  index.commit();
  EXPECT_LT(file_size(folder / "index") - size, 2000);
  for (int64_t round = 0; round < 100; ++round) {
    index.replace(vectors(Topical(random, 2000, kDim), kDim), Sequence(round % 10 * 2000, 2000));
    index.commit();
    ASSERT_LT(file_size(folder / "index"), 3 * size + (1 << 20));
  }
  EXPECT_EQ(reader.to_bytes(), first);
}

// Whatever a damaged file makes a call return, it must not crash, and verifying must object unless
// the byte is one that the last commit does not use.
TEST(OpenIndex, DamageIsFoundByVerifyAndNeverCrashesASearch) {
  const TemporaryFolder folder;
  Random random(4);
  Ids ids = Sequence(0, 150);
  std::ranges::reverse(ids);
  Index index = Create(folder / "good");
  index.add(vectors(Topical(random, 150, kDim), kDim), ids);
  index.cluster({.count = 4});
  index.remove(Sequence(3, 5));
  index.commit();
  const Bytes good = index.to_bytes();
  const Bytes file = ReadFile(folder / "good");
  const Floats query = Topical(random, 1, kDim);
  size_t refused = 0;
  for (size_t at = 0; at < file.size(); at += at % 4096 < 64 || at >= 8192 ? 11 : 4032) {
    Bytes bad = file;
    bad[at] ^= 0xFF;
    WriteFile(folder / "bad", bad);
    try {
      Index damaged = Index::open(folder / "bad", {.writable = true});
      std::ignore = damaged.search(vectors(query, kDim), 20, {.probes = 2});
      std::ignore = damaged.search(vectors(query, kDim), 20, {.allow = ids, .exhaustive = true});
      std::ignore = damaged.ids();
      damaged.verify();
      ASSERT_EQ(damaged.to_bytes(), good) << at;
    } catch (const Error& error) {
      ASSERT_TRUE(Fails(error.status(), FTQ_ERROR_FORMAT, "bad'", error.what())) << at;
      ++refused;
    }
  }
  EXPECT_GT(refused, (file.size() - 8192) / 11 * 9 / 10);
  WriteFile(folder / "bad", std::span(file).first(file.size() - 1));
  EXPECT_TRUE(Fails([&] { return Index::open(folder / "bad"); }, FTQ_ERROR_FORMAT, "truncated"));
}

TEST(OpenIndex, DamagedRowsAreNeverCopiedUnderAFreshChecksum) {
  const TemporaryFolder folder;
  Random random(5);
  Index index = Create(folder / "good");
  AddTopical(index, random, 1000);
  index.commit();
  Bytes file = ReadFile(folder / "good");
  file[file.size() - 5000] ^= 1;
  WriteFile(folder / "bad", file);
  Index damaged = Index::open(folder / "bad", {.writable = true});
  EXPECT_TRUE(Fails([&] { return damaged.to_bytes(); }, FTQ_ERROR_FORMAT, "bad' is damaged"));
  EXPECT_TRUE(Fails([&] { damaged.cluster(); }, FTQ_ERROR_FORMAT, "bad' is damaged"));
  damaged.remove(Sequence(0, 600));
  EXPECT_TRUE(Fails([&] { damaged.maintain(); }, FTQ_ERROR_FORMAT, "bad' is damaged"));
}

TEST(Upkeep, WaitsForMaintainIfAskedTo) {
  Random random(6);
  Index index(SmallQuantizer());
  AddTopical(index, random, 2000);
  index.cluster();
  index.set_auto_maintain(false);
  const int64_t lists = index.clusters().count;
  EXPECT_FALSE(index.auto_maintain() || index.needs_maintenance());
  AddTopical(index, random, 4000);
  index.remove(Sequence(0, 2500));
  EXPECT_TRUE(index.needs_maintenance());
  EXPECT_EQ(index.clusters().count, lists);
  const int64_t bytes = index.nbytes();
  const Ids ids = index.ids();
  index.maintain();
  EXPECT_FALSE(index.needs_maintenance());
  EXPECT_GT(index.clusters().count, lists);
  EXPECT_LT(index.nbytes(), bytes * 2 / 3);
  EXPECT_EQ(index.ids(), ids);
}

TEST(Upkeep, KeepsSegmentsFewAndResultsIndependentOfThem) {
  for (const bool clustered : {false, true}) {
    Random random(7);
    Index index(SmallQuantizer());
    AddTopical(index, random, 6000);
    if (clustered) index.cluster();
    const Floats queries = Topical(random, 20, kDim);
    for (int row = 0; row < 700; ++row) AddTopical(index, random, 1);
    index.remove(Sequence(5900, 300));
    EXPECT_GT(index.state().segments, 2);
    EXPECT_LE(index.state().segments, clustered ? 8 : 28);
    const Index whole = Index::from_bytes(index.to_bytes());
    const Ids allow = Sequence(3000, 3500);
    for (const SearchOptions& options : {SearchOptions{}, {.probes = 3}, {.allow = allow}}) {
      EXPECT_TRUE(Same(index.search(vectors(queries, kDim), 10, options),
                       whole.search(vectors(queries, kDim), 10, options)));
    }
  }
}

}  // namespace
}  // namespace ftq::test
