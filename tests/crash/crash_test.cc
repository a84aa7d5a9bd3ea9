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

FTQ_SUITE_IN_EACH_LAYOUT(Crashing);

// The steps add, remove and arrange, and replace enough rows that the file is written anew.
void Change(Index& index, int step, const Arrangement& arrangement) {
  Random random(step);
  const int64_t rows = step % 3 == 0 ? 1200 : 7;
  index.replace(vectors(Topical(random, rows, kDim), kDim), Sequence(step, rows), 1);
  index.remove(Sequence(40 * step, step % 2 == 0 ? 3 : 60));
  if (step == 5) arrangement.Apply(index);
  if (step == 10) index.add(vectors(Topical(random, 500, kDim), kDim), {}, 1);
  if (step == 12) index.remove(Sequence(1000, 800));
}

// Returns bytes that differ between any two commits. Saving a graph would repair it first, which
// is too slow to do thousands of times, so a graph is known by its rows and by what a walk finds.
Bytes StateOf(const Index& index) {
  if (index.graph().degree == 0) return index.to_bytes();
  Random random(0);
  Ids ids = index.ids();
  Bytes state = index.codes(ids);
  const Ids found = index.search(vectors(Topical(random, 9, kDim), kDim), 5, kThroughLayout).ids;
  ids.insert(ids.end(), found.begin(), found.end());
  ids.push_back(index.graph().ef);
  const auto* bytes = reinterpret_cast<const uint8_t*>(ids.data());
  state.insert(state.end(), bytes, bytes + ids.size() * sizeof(int64_t));
  return state;
}

uint64_t InodeOf(const std::filesystem::path& path) {
  struct stat status = {};
  stat(path.c_str(), &status);
  return status.st_ino;
}

// It starts as a file of version 1, so that the first commit is an upgrade.
Index OpenFirst(const std::filesystem::path& path) {
  Index(Quantizer({.dim = kDim, .bits = 8})).save(path);
  return Index::open(path, {.writable = true});
}

TEST_P(Crashing, APowerCutAtAnyPointLeavesTheLastCommitOrTheNext) {
  const TemporaryFolder folder;
  Index index = OpenFirst(folder / "index");
  const auto inode = [&] { return InodeOf(folder / "index"); };
  Disk model;
  model.Adopt(inode(), ReadFile(folder / "index"));
  disk = &model;
  Random random(1);
  int rewrites = 0;
  for (int step = 0; step < kSteps; ++step) {
    Bytes last = StateOf(index);
    Change(index, step, GetParam());
    const Bytes next = StateOf(index);
    const auto crash = [&] {
      for (int trial = 0; trial < 6; ++trial) {
        const Bytes found = StateOf(Index::from_bytes(model.AfterCrash(random)));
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

TEST_P(Crashing, AFullDiskAtAnyPointLosesNothingAndTheCommitCanBeRepeated) {
  const TemporaryFolder folder;
  Index index = OpenFirst(folder / "index");
  for (int step = 0; step < kSteps; ++step) {
    const Bytes last = StateOf(index);
    Change(index, step, GetParam());
    const Bytes next = StateOf(index);
    for (int allowed = 0;; ++allowed) {
      before_call = [left = allowed]() mutable { return left-- > 0; };
      const ftq_status status = ftq_index_commit(index.get());
      before_call = nullptr;
      ASSERT_TRUE(status == FTQ_OK || Fails(status, FTQ_ERROR_IO, "index': No space left"));
      const Bytes found = StateOf(Index::load(folder / "index"));
      ASSERT_TRUE(found == next || (status != FTQ_OK && found == last)) << step << ' ' << allowed;
      ASSERT_EQ(StateOf(index), next);
      ASSERT_EQ(folder.Entries(), 1);
      if (status == FTQ_OK) break;
    }
  }
}

TEST(Crash, ARepeatedCommitSyncsTheFolderThatTheLastCouldNot) {
  const TemporaryFolder folder;
  Index index = OpenFirst(folder / "index");
  const Bytes first = ReadFile(folder / "index");
  Disk model;
  model.Adopt(InodeOf(folder / "index"), first);
  const Index reader = Index::open(folder / "index");
  disk = &model;
  Change(index, 0, kArrangements[0]);
  before_call = [&] { return ReadFile(folder / "index") == first; };
  EXPECT_TRUE(Fails([&] { index.commit(); }, FTQ_ERROR_IO, "No space left"));
  before_call = nullptr;
  index.commit();
  disk = nullptr;
  Random random(1);
  for (int trial = 0; trial < 20; ++trial)
    EXPECT_EQ(Index::from_bytes(model.AfterCrash(random)).ids(), index.ids());
}

TEST_P(Crashing, AKilledWriterLeavesItsLastCommitAndFreesTheLock) {
  std::vector<Bytes> states;
  Index model(Quantizer({.dim = kDim, .bits = 8}));
  for (int step = 0; step <= kSteps; Change(model, step++, GetParam()))
    states.push_back(StateOf(model));
  // The child counts its acknowledged commits here.
  auto* acknowledged = static_cast<volatile int*>(
      mmap(nullptr, sizeof(int), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
  for (int allowed = 0, status = 1; status != 0; allowed += 7) {
    const TemporaryFolder folder;
    OpenFirst(folder / "index");
    *acknowledged = 0;
    if (fork() == 0) {
      Index index = Index::open(folder / "index", {.writable = true});
      before_call = [&] { return allowed-- > 0 || std::raise(SIGKILL) == 0; };
      for (int step = 0; step < kSteps; ++step) {
        Change(index, step, GetParam());
        index.commit();
        *acknowledged = step + 1;
      }
      _exit(0);
    }
    wait(&status);
    ASSERT_TRUE(status == 0 || WTERMSIG(status) == SIGKILL);
    Index index = Index::open(folder / "index", {.writable = true});
    // The commit that was under way may have taken effect too.
    const Bytes state = StateOf(index);
    ASSERT_TRUE(state == states[*acknowledged] ||
                (*acknowledged < kSteps && state == states[*acknowledged + 1]))
        << allowed;
    Change(index, 0, GetParam());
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
