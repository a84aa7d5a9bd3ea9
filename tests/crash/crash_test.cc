// Crashes and full disks, at every point of a commit. This program replaces the system's pwrite,
// fsync and rename, which is why it is one of its own.
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <functional>

#include "disk.h"

namespace {

ftq::test::Disk* disk = nullptr;
// It is called before each of the three, and fails the call by returning false.
std::function<bool()> before_call;

struct stat StatusOf(int file) {
  struct stat status = {};
  fstat(file, &status);
  return status;
}

bool Proceeds() {
  if (!before_call || before_call()) return true;
  errno = ENOSPC;
  return false;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" ssize_t pwrite(int file, const void* bytes, size_t size, off_t offset) {
  if (!Proceeds()) return -1;
  if (disk != nullptr)
    disk->Write(StatusOf(file).st_ino, offset, {static_cast<const uint8_t*>(bytes), size});
  return syscall(SYS_pwrite64, file, bytes, size, offset);
}

// Only the model needs to know of a sync, so the tests do not wait for the real disk.
extern "C" int fsync(int file) {
  if (!Proceeds()) return -1;
  const struct stat status = StatusOf(file);
  if (disk != nullptr) S_ISDIR(status.st_mode) ? disk->SyncFolder() : disk->Sync(status.st_ino);
  return 0;
}

extern "C" int rename(const char* from, const char* to) noexcept {
  struct stat status = {};
  if (!Proceeds() || stat(from, &status) != 0) return -1;
  if (disk != nullptr) disk->Rename(status.st_ino);
  return renameat(AT_FDCWD, from, AT_FDCWD, to);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

namespace ftq::test {
namespace {

constexpr int64_t kDim = 256;
constexpr int kSteps = 14;

// The steps add, remove and cluster, and replace enough rows that the file is written anew.
void Change(Index& index, int step) {
  Random random(step);
  const int64_t rows = step % 3 == 0 ? 1200 : 7;
  index.replace(vectors(Topical(random, rows, kDim), kDim), Sequence(step, rows), 1);
  index.remove(Sequence(40 * step, step % 2 == 0 ? 3 : 60));
  if (step == 5) index.cluster({.count = 4, .threads = 1});
}

// It starts as a file of version 1, so that the first commit is an upgrade.
Index OpenFirst(const std::filesystem::path& path) {
  Index(Quantizer({.dim = kDim, .bits = 8})).save(path);
  return Index::open(path, {.writable = true});
}

TEST(Crash, APowerCutAtAnyPointLeavesTheLastCommitOrTheNext) {
  const TemporaryFolder folder;
  Index index = OpenFirst(folder / "index");
  const auto inode = [&] {
    struct stat status = {};
    stat((folder / "index").c_str(), &status);
    return status.st_ino;
  };
  Disk model;
  model.Adopt(inode(), ReadFile(folder / "index"));
  disk = &model;
  Random random(1);
  int rewrites = 0;
  for (int step = 0; step < kSteps; ++step) {
    Bytes last = index.to_bytes();
    Change(index, step);
    const Bytes next = index.to_bytes();
    const auto crash = [&] {
      for (int trial = 0; trial < 6; ++trial) {
        const Bytes found = Index::from_bytes(model.AfterCrash(random)).to_bytes();
        EXPECT_TRUE(found == last || found == next) << "step " << step;
      }
      return true;
    };
    // It keeps the old file alive, so that no new one gets its inode.
    const Index reader = Index::open(folder / "index");
    const uint64_t before = inode();
    before_call = crash;
    index.commit();
    before_call = nullptr;
    last = next;
    crash();
    if (inode() != before) model.Adopt(inode(), ReadFile(folder / "index"));
    rewrites += inode() != before ? 1 : 0;
  }
  disk = nullptr;
  EXPECT_GE(rewrites, 2);
}

TEST(Crash, AFullDiskAtAnyPointLosesNothingAndTheCommitCanBeRepeated) {
  const TemporaryFolder folder;
  Index index = OpenFirst(folder / "index");
  for (int step = 0; step < kSteps; ++step) {
    const Bytes last = index.to_bytes();
    Change(index, step);
    const Bytes next = index.to_bytes();
    for (int allowed = 0;; ++allowed) {
      before_call = [left = allowed]() mutable { return left-- > 0; };
      const ftq_status status = ftq_index_commit(index.get());
      before_call = nullptr;
      ASSERT_TRUE(status == FTQ_OK || Fails(status, FTQ_ERROR_IO, "index': No space left"));
      const Bytes found = Index::load(folder / "index").to_bytes();
      ASSERT_TRUE(found == next || (status != FTQ_OK && found == last)) << step << ' ' << allowed;
      ASSERT_EQ(index.to_bytes(), next);
      ASSERT_EQ(folder.Entries(), 1);
      if (status == FTQ_OK) break;
    }
  }
}

TEST(Crash, AKilledWriterLeavesACommitAndFreesTheLock) {
  std::vector<Bytes> states;
  Index model(Quantizer({.dim = kDim, .bits = 8}));
  for (int step = 0; step <= kSteps; Change(model, step++)) states.push_back(model.to_bytes());
  for (int allowed = 0, status = 1; status != 0; allowed += 7) {
    const TemporaryFolder folder;
    OpenFirst(folder / "index");
    if (fork() == 0) {
      Index index = Index::open(folder / "index", {.writable = true});
      before_call = [&] { return allowed-- > 0 || std::raise(SIGKILL) == 0; };
      for (int step = 0; step < kSteps; ++step) {
        Change(index, step);
        index.commit();
      }
      _exit(0);
    }
    wait(&status);
    ASSERT_TRUE(status == 0 || WTERMSIG(status) == SIGKILL);
    Index index = Index::open(folder / "index", {.writable = true});
    const auto state = std::ranges::find(states, index.to_bytes());
    ASSERT_NE(state, states.end()) << allowed;
    ASSERT_TRUE(status != 0 || *state == states.back());
    Change(index, 0);
    index.commit();
    index.verify();
  }
}

TEST(Crash, AForkedChildNeitherCommitsNorUnlocks) {
  const TemporaryFolder folder;
  Index index = OpenFirst(folder / "index");
  if (fork() == 0) {
    const bool refused = Fails([&] { index.commit(); }, FTQ_ERROR_ARGUMENT, "forked child");
    index.close();
    _exit(refused ? 0 : 1);
  }
  int status = -1;
  wait(&status);
  EXPECT_EQ(status, 0);
  EXPECT_TRUE(Fails([&] { return Index::open(folder / "index", {.writable = true}); }, FTQ_ERROR_IO,
                    "locked"));
}

}  // namespace
}  // namespace ftq::test
