#ifndef _WIN32
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>
#endif

#include <csignal>
#include <fstream>

#include "support.h"

namespace ftq::test {
namespace {

Index SmallIndex(int64_t rows) {
  Index index(Quantizer({.dim = 20, .bits = 2}));
  index.add(vectors(Random(1).Normal(rows * 20), 20));
  return index;
}

TEST(IndexFile, EveryCutAndEveryFlippedByteIsRefusedByName) {
  const TemporaryFolder folder;
  Bytes file = SmallIndex(5).to_bytes();
  const auto refused = [&](std::span<const uint8_t> bytes, bool mapped, const std::string& cause) {
    WriteFile(folder / "bad.ftq", bytes);
    return Fails([&] { return Index::load(folder / "bad.ftq", mapped); }, FTQ_ERROR_FORMAT,
                 "bad.ftq' " + cause);
  };
  for (size_t i = 0; i < file.size(); ++i) {
    ASSERT_TRUE(refused(std::span(file).first(i), i % 2 == 0, i == 0 ? "is empty" : "is truncated"))
        << i;
    file[i] ^= 1 << i % 8;
    ASSERT_TRUE(refused(file, i % 2 == 0, i < 128 ? "" : "is damaged: its checksum")) << i;
    file[i] ^= 1 << i % 8;
  }
  file.push_back(0);
  EXPECT_TRUE(refused(file, false, "is damaged"));
}

TEST(IndexFile, SystemErrorsNameThePathAndSetErrno) {
  const TemporaryFolder folder;
  ftq_index* index = nullptr;
  EXPECT_EQ(ftq_index_load((folder / "absent").string().c_str(), 0, &index), FTQ_ERROR_IO);
  EXPECT_EQ(errno, ENOENT);
  EXPECT_TRUE(Fails([&] { return Index::load(folder / "."); }, FTQ_ERROR_IO, "directory"));
  EXPECT_TRUE(
      Fails([&] { SmallIndex(1).save(folder / "absent/index"); }, FTQ_ERROR_IO, "absent/index"));
}

TEST(IndexFile, ChangingAMappedIndexLeavesItsFileUntilItIsSaved) {
  const TemporaryFolder folder;
  const Bytes original = SmallIndex(100).to_bytes();
  WriteFile(folder / "index", original);
  const Index bystander = Index::load(folder / "index", true);
  Index mapped = Index::load(folder / "index", true);
  mapped.remove(Ids{3});
  mapped.add(vectors(Floats(40, 1), 20));
  EXPECT_EQ(Index::load(folder / "index").to_bytes(), original);
  mapped.save(folder / "index");
  EXPECT_EQ(Index::load(folder / "index").size(), 101);
  EXPECT_EQ(bystander.to_bytes(), original);
}

TEST(IndexFile, NamesInAnyScriptAndNoTemporaryFileLeft) {
  const TemporaryFolder folder;
  const std::filesystem::path path = folder / u8"índice 索引 🙂.ftq";
  for (const int64_t rows : {1, 2}) SmallIndex(rows).save(path);
  EXPECT_TRUE(exists(path) && folder.Entries() == 1);
  EXPECT_EQ(Index::load(path, true).size(), 2);
  EXPECT_TRUE(Fails([&] { return Index::load(folder / u8"无"); }, FTQ_ERROR_IO, "无'"));
}

#ifndef _WIN32
TEST(IndexFile, PipesAreRefused) {
  const TemporaryFolder folder;
  ASSERT_EQ(mkfifo((folder / "pipe").c_str(), 0600), 0);
  EXPECT_TRUE(
      Fails([&] { SmallIndex(1).save(folder / "pipe"); }, FTQ_ERROR_IO, "not a regular file"));
  EXPECT_TRUE(
      Fails([&] { return Index::load(folder / "pipe"); }, FTQ_ERROR_IO, "not a regular file"));
}

// A limit on file size makes a write fail as a full disk does or, by default, kills the writer.
TEST(IndexFile, AFullDiskOrAKillDuringSaveLeavesTheOldFile) {
  for (const bool killed : {false, true}) {
    const TemporaryFolder folder;
    const Index old = SmallIndex(5);
    const Index larger = SmallIndex(5000);
    old.save(folder / "index");
    const pid_t child = fork();
    if (child == 0) {
      const rlimit limit = {10000, 10000};
      setrlimit(RLIMIT_FSIZE, &limit);
      std::signal(SIGXFSZ, killed ? [](int /*signal*/) { std::raise(SIGKILL); } : SIG_IGN);
      _exit(ftq_index_save(larger.get(), (folder / "index").c_str()));
    }
    int status = 0;
    waitpid(child, &status, 0);
    EXPECT_TRUE(killed ? WIFSIGNALED(status)
                       : WEXITSTATUS(status) == FTQ_ERROR_IO && folder.Entries() == 1);
    EXPECT_EQ(Index::load(folder / "index").to_bytes(), old.to_bytes());
  }
}

TEST(IndexFile, SavingKeepsPermissionsAndLinks) {
  namespace fs = std::filesystem;
  const TemporaryFolder folder;
  SmallIndex(1).save(folder / "index");
  fs::permissions(folder / "index", fs::perms::owner_read | fs::perms::owner_write);
  fs::create_symlink("index", folder / "link");
  SmallIndex(2).save(folder / "link");
  EXPECT_TRUE(fs::is_symlink(folder / "link"));
  EXPECT_EQ(Index::load(folder / "index").size(), 2);
  EXPECT_EQ(fs::status(folder / "index").permissions(),
            fs::perms::owner_read | fs::perms::owner_write);
}

TEST(IndexFile, SavingFollowsADanglingLinkAndRefusesALoop) {
  namespace fs = std::filesystem;
  const TemporaryFolder folder;
  fs::create_symlink("second", folder / "first");
  fs::create_symlink("index", folder / "second");
  SmallIndex(2).save(folder / "first");
  EXPECT_TRUE(fs::is_symlink(folder / "first") && fs::is_symlink(folder / "second"));
  EXPECT_EQ(Index::load(folder / "index").size(), 2);
  fs::create_symlink("loop", folder / "loop");
  EXPECT_TRUE(Fails([&] { SmallIndex(1).save(folder / "loop"); }, FTQ_ERROR_IO, "loop'"));
}

TEST(IndexFile, SavingKeepsTheOwner) {
  const TemporaryFolder folder;
  SmallIndex(1).save(folder / "index");
  if (chown((folder / "index").c_str(), 1234, 4321) != 0)
    GTEST_SKIP() << "only root can give a file away";
  SmallIndex(2).save(folder / "index");
  struct stat status = {};
  ASSERT_EQ(stat((folder / "index").c_str(), &status), 0);
  EXPECT_EQ(std::pair(status.st_uid, status.st_gid), std::pair(uid_t{1234}, gid_t{4321}));
}
#endif

}  // namespace
}  // namespace ftq::test
