// file.h and process.h for Linux and macOS.
#ifndef _WIN32
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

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

}  // namespace

File File::ForReading(const std::filesystem::path& path) {
  return File(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
}
File File::ForWriting(const std::filesystem::path& path) {
  return File(open(path.c_str(), O_WRONLY | O_CLOEXEC));
}

File File::Create(const std::filesystem::path& path, const std::filesystem::path& like) {
  struct stat old = {};
  const bool exists = stat(like.c_str(), &old) == 0;
  File file(open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, exists ? 0600 : 0666));
  if (!exists) return file;
  // Only root may give a file away, and some file systems have neither owners nor permissions.
  // Another group must not get what the old one was allowed.
  const bool same_group = fchown(file.number_, old.st_uid, old.st_gid) == 0 ||
                          fchown(file.number_, -1, old.st_gid) == 0;
  const mode_t lost = same_group ? 0 : S_IRWXG & ~(old.st_mode << 3);
  fchmod(file.number_, old.st_mode & 0777 & ~lost);
  return file;
}

std::filesystem::file_type File::Type() const {
  using enum std::filesystem::file_type;
  const mode_t mode = StatusOf(number_).st_mode;
  return S_ISREG(mode) ? regular : S_ISDIR(mode) ? directory : unknown;
}

uint64_t File::Size() const { return StatusOf(number_).st_size; }

std::shared_ptr<uint8_t> File::Map(size_t size) const {
  void* data = mmap(nullptr, size, PROT_READ, MAP_SHARED, number_, 0);
  Check(data != MAP_FAILED);
  return {static_cast<uint8_t*>(data), [size](uint8_t* mapped) { munmap(mapped, size); }};
}

void File::Sync() const {
#ifdef F_FULLFSYNC  // macOS's fsync stops at the drive's cache
  if (fcntl(number_, F_FULLFSYNC) == 0) return;
#endif
  Check(fsync(number_) == 0);
}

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

bool IsAppending(int file) { return (fcntl(file, F_GETFL) & O_APPEND) != 0; }

void RequireWritableFolder(const std::filesystem::path& folder) {
  Check(access(folder.c_str(), W_OK) == 0);
}

void Rename(const std::filesystem::path& from, const std::filesystem::path& to) {
  const std::filesystem::path parent = to.parent_path() / ".";  // first, since it allocates
  Check(std::rename(from.c_str(), to.c_str()) == 0);
  const int folder = open(parent.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder >= 0) Check(fsync(File(folder).Number()) == 0 || errno == EINVAL);
}

size_t Processors() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(sysconf(_SC_NPROCESSORS_ONLN), 1L);
}

void AfterFork(void (*function)()) { pthread_atfork(nullptr, nullptr, function); }

void StayLoaded() {}  // the linker sees to it

void PreferHugePages([[maybe_unused]] void* data, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr size_t kPage = 4096;
  const size_t skipped = -reinterpret_cast<uintptr_t>(data) % kPage;
  madvise(static_cast<char*>(data) + skipped, (bytes - skipped) / kPage * kPage, MADV_HUGEPAGE);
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
