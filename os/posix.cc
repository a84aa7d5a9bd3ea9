// file.h and process.h for Linux and macOS.
#ifndef _WIN32
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/xattr.h>
#elif defined(__APPLE__)
#include <sys/acl.h>
#endif

#include <algorithm>
#include <csignal>
#include <cstdio>

#include "os/file.h"
#include "os/process.h"

namespace ftq::os {
namespace {

struct stat StatusOf(int file) {
  struct stat status = {};
  Check(fstat(file, &status) == 0);
  return status;
}

size_t Transferred(ssize_t count) {
  if (count == 0) errno = EIO;
  Check(count > 0 || errno == EINTR);
  return std::max<ssize_t>(count, 0);
}

size_t PageSize() { return sysconf(_SC_PAGESIZE); }

std::shared_ptr<uint8_t> MapBytes(int file, uint64_t offset, size_t size, int protection) {
  const size_t before = offset % PageSize();
  size += before;
  void* data =
      mmap(nullptr, size, protection, MAP_SHARED, file, static_cast<off_t>(offset - before));
  Check(data != MAP_FAILED);
  return {static_cast<uint8_t*>(data) + before, [=](uint8_t* /*first*/) { munmap(data, size); }};
}

// Gives a file the access list of another, or none if that has none. Returns whether it could.
bool CopyAccessList([[maybe_unused]] const std::filesystem::path& from, [[maybe_unused]] int to) {
#ifdef __linux__
  constexpr const char* kName = "system.posix_acl_access";
  const ssize_t size = getxattr(from.c_str(), kName, nullptr, 0);
  if (size < 0) {
    const auto has_none = [] { return errno == ENODATA || errno == ENOTSUP; };
    return has_none() && (fremovexattr(to, kName) == 0 || has_none());  // its folder may give one
  }
  std::vector<char> list(size);
  return getxattr(from.c_str(), kName, list.data(), size) == size &&
         fsetxattr(to, kName, list.data(), size, 0) == 0;
#elif defined(__APPLE__)
  const std::unique_ptr<std::remove_pointer_t<acl_t>, decltype(&acl_free)> list(
      acl_get_file(from.c_str(), ACL_TYPE_EXTENDED), acl_free);
  return list == nullptr || acl_set_fd_np(to, list.get(), ACL_TYPE_EXTENDED) == 0;
#else
  return true;
#endif
}

// macOS's fsync stops at the drive's cache, so there it serves only file systems that lack the
// rest.
bool SyncFully(int file) {
#ifdef F_FULLFSYNC
  if (fcntl(file, F_FULLFSYNC) == 0) return true;
  if (errno != ENOTSUP && errno != EINVAL && errno != ENOTTY) return false;
#endif
  return fsync(file) == 0;
}

// A folder that may not be read cannot be synced, and neither can those of some file systems.
void SyncFolder(const std::filesystem::path& folder) {
  const int number = open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (number < 0 && errno == EACCES) return;
  const File file(number);
  Check(SyncFully(number) || errno == EINVAL);
}

}  // namespace

File File::ForReading(const std::filesystem::path& path) {
  return File(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
}
File File::ForWriting(const std::filesystem::path& path) {
  return File(open(path.c_str(), O_WRONLY | O_CLOEXEC));
}

File File::ForUpdating(const std::filesystem::path& path, bool create) {
  return File(open(path.c_str(), O_RDWR | O_CLOEXEC | O_NONBLOCK | (create ? O_CREAT : 0), 0666));
}

File File::Create(const std::filesystem::path& path, const std::filesystem::path& like) {
  struct stat old = {};
  const bool exists = stat(like.c_str(), &old) == 0;
  File file(open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, exists ? 0600 : 0666));
  if (!exists) return file;
  // Only root may give a file away, and some file systems have neither owners nor permissions.
  // Another group must not get what the old one was allowed. Nor must the same group get what only
  // an access list allowed, whose limit the group's bits then hold.
  const bool same_group = fchown(file.number_, old.st_uid, old.st_gid) == 0 ||
                          fchown(file.number_, -1, old.st_gid) == 0;
  const bool same_list = CopyAccessList(like, file.number_);
  const mode_t lost = same_group && same_list ? 0 : S_IRWXG & ~(old.st_mode << 3);
  fchmod(file.number_, old.st_mode & 0777 & ~lost);
  return file;
}

std::filesystem::file_type File::Type() const {
  using enum std::filesystem::file_type;
  const mode_t mode = StatusOf(number_).st_mode;
  return S_ISREG(mode) ? regular : S_ISDIR(mode) ? directory : unknown;
}

File File::Duplicate() const { return File(fcntl(number_, F_DUPFD_CLOEXEC, 0)); }

uint64_t File::Size() const { return StatusOf(number_).st_size; }

bool File::IsAt(const std::filesystem::path& path) const {
  const struct stat own = StatusOf(number_);
  struct stat there = {};
  return stat(path.c_str(), &there) == 0 && there.st_dev == own.st_dev &&
         there.st_ino == own.st_ino;
}

std::shared_ptr<uint8_t> File::Map(uint64_t offset, size_t size) const {
  return MapBytes(number_, offset, size, PROT_READ);
}

bool File::TryLock(Lock lock) const {
  if (flock(number_, (lock == Lock::kShared ? LOCK_SH : LOCK_EX) | LOCK_NB) == 0) return true;
  Check(errno == EWOULDBLOCK);
  return false;
}

void File::Unlock() const noexcept { flock(number_, LOCK_UN); }

bool File::TryTruncate(uint64_t size) const noexcept {
  return ftruncate(number_, static_cast<off_t>(size)) == 0;
}

void File::Sync() const { Check(SyncFully(number_)); }

void File::Close() noexcept {
  if (number_ >= 0) close(number_);
  number_ = -1;
}

size_t ReadSome(int file, uint64_t offset, std::span<uint8_t> out) {
  return Transferred(pread(file, out.data(), out.size(), static_cast<off_t>(offset)));
}

size_t WriteSome(int file, std::span<const uint8_t> bytes) {
  return Transferred(write(file, bytes.data(), bytes.size()));
}

size_t WriteSome(int file, uint64_t offset, std::span<const uint8_t> bytes) {
  return Transferred(pwrite(file, bytes.data(), bytes.size(), static_cast<off_t>(offset)));
}

std::shared_ptr<uint8_t> MapTemporary(const std::filesystem::path& folder, size_t size) {
  std::string name = folder / ".ftq-XXXXXX";
  const File file(mkostemp(name.data(), O_CLOEXEC));
  unlink(name.c_str());
#ifdef __APPLE__
  fstore_t store = {F_ALLOCATEALL, F_PEOFPOSMODE, 0, static_cast<off_t>(size), 0};
  Check(fcntl(file.Number(), F_PREALLOCATE, &store) == 0 &&
        ftruncate(file.Number(), static_cast<off_t>(size)) == 0);
#else
  do {
    errno = posix_fallocate(file.Number(), 0, static_cast<off_t>(size));
  } while (errno == EINTR);
  Check(errno == 0);
#endif
  return MapBytes(file.Number(), 0, size, PROT_READ | PROT_WRITE);
}

void Advise(std::span<const uint8_t> bytes, Access access) noexcept {
  const size_t before = reinterpret_cast<uintptr_t>(bytes.data()) % PageSize();
  madvise(const_cast<uint8_t*>(bytes.data()) - before, bytes.size() + before,
          access == Access::kScattered ? MADV_RANDOM
          : access == Access::kSoon    ? MADV_WILLNEED
                                       : MADV_NORMAL);
}

bool IsAppending(int file) { return (fcntl(file, F_GETFL) & O_APPEND) != 0; }

void RequireWritableFolder(const std::filesystem::path& folder) {
  Check(access(folder.c_str(), W_OK) == 0);
}

void Rename(const std::filesystem::path& from, const std::filesystem::path& to) {
  const std::filesystem::path parent = to.parent_path() / ".";  // first, since it allocates
  Check(std::rename(from.c_str(), to.c_str()) == 0);
  SyncFolder(parent);
}

void SyncName(const std::filesystem::path& path) { SyncFolder(path.parent_path() / "."); }

void UndoHalfRename(const std::filesystem::path& /*path*/) {}

size_t Processors() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(sysconf(_SC_NPROCESSORS_ONLN), 1L);
}

int ProcessId() { return getpid(); }

void AfterFork(void (*function)()) { pthread_atfork(nullptr, nullptr, function); }

void AroundFork(void (*before)(), void (*in_parent)(), void (*in_child)()) {
  pthread_atfork(before, in_parent, in_child);
}

void StayLoaded() {}  // the linker sees to it

void PreferHugePages([[maybe_unused]] void* data, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  const size_t page = PageSize();
  const size_t skipped = -reinterpret_cast<uintptr_t>(data) % page;
  madvise(static_cast<char*>(data) + skipped, (bytes - skipped) / page * page, MADV_HUGEPAGE);
#endif
}

std::vector<std::string> StartCommand(int count, char** arguments) {
  return {arguments, arguments + count};
}

void CatchSignals(void (*handler)(int)) {
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    // One that the parent has set aside, as nohup does, stays so. Without SA_RESTART, it also ends
    // the wait for a full pipe.
    struct sigaction action = {};
    if (sigaction(number, nullptr, &action) != 0 || action.sa_handler == SIG_IGN) continue;
    action = {};
    action.sa_handler = handler;
    sigaction(number, &action, nullptr);
  }
  std::signal(SIGXFSZ, SIG_IGN);  // the write then fails, and its temporary file is removed
}

}  // namespace ftq::os
#endif
