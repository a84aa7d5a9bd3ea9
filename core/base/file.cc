#include "core/base/file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <filesystem>
#include <system_error>

#include "core/base/error.h"
#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

// The most for one system call, so that a long transfer can be interrupted.
constexpr size_t kTransferBytes = size_t{16} << 20;

[[noreturn]] void FailOn(const std::string& path, const char* action, int error = errno) {
  const std::string cause = std::generic_category().message(error);
  throw Error(FTQ_ERROR_IO, Text("cannot ", action, " '", path, "': ", cause), error);
}

void RequireRegular(const struct stat& status, const std::string& path, const char* action) {
  if (S_ISDIR(status.st_mode)) FailOn(path, action, EISDIR);
  if (S_ISREG(status.st_mode)) return;
  throw Error(FTQ_ERROR_IO, Text("cannot ", action, " '", path, "': not a regular file"), EINVAL);
}

// Repeats transfer(done, count), a read or a write, until `size` bytes have gone through.
template <class Transfer>
void TransferAll(size_t size, const std::string& path, const char* action,
                 const Transfer& transfer) {
  for (size_t done = 0; done < size;) {
    dispatch::CheckInterrupt();
    const ssize_t count = transfer(done, std::min(size - done, kTransferBytes));
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) FailOn(path, action, count < 0 ? errno : EIO);
    done += count;
  }
}

// Sets `name` to that of the new file.
int CreateTemporary(const std::filesystem::path& folder, std::filesystem::path& name) {
  static std::atomic<unsigned> counter = 0;
  while (true) {
    name = folder / Text(".ftq-", getpid(), "-", counter++, ".tmp");
    const int number = open(name.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (number >= 0 || errno != EEXIST) return number;
  }
}

}  // namespace

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

// O_NONBLOCK, so that a named pipe is refused instead of awaited.
InputFile::InputFile(std::string path)
    : path_(std::move(path)), file_(open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {
  struct stat status = {};
  if (file_.Get() < 0 || fstat(file_.Get(), &status) != 0) FailOn(path_, "open");
  RequireRegular(status, path_, "open");
  size_ = status.st_size;
}

void InputFile::Read(size_t offset, std::span<uint8_t> out) const {
  TransferAll(out.size(), path_, "read", [&](size_t done, size_t count) {
    return pread(file_.Get(), out.data() + done, count, static_cast<off_t>(offset + done));
  });
}

std::shared_ptr<uint8_t> InputFile::Map() const {
  void* data = mmap(nullptr, size_, PROT_READ, MAP_SHARED, file_.Get(), 0);
  if (data == MAP_FAILED) FailOn(path_, "map");
  return {static_cast<uint8_t*>(data), [size = size_](uint8_t* mapped) { munmap(mapped, size); }};
}

void ReplaceFile(const std::string& path, std::span<const Bytes> pieces) {
  // An existing file keeps its permissions, and a symbolic link keeps pointing at it.
  struct stat old = {};
  const bool exists = stat(path.c_str(), &old) == 0;
  if (exists) RequireRegular(old, path, "write");
  std::error_code error;
  const auto target =
      exists ? std::filesystem::canonical(path, error) : std::filesystem::path(path);
  if (error) FailOn(path, "write", error.value());
  const auto folder = target.has_parent_path() ? target.parent_path() : ".";

  std::filesystem::path temporary;
  const Descriptor file(CreateTemporary(folder, temporary));
  if (file.Get() < 0) FailOn(path, "write");
  try {
    if (exists) fchmod(file.Get(), old.st_mode & 0777);  // some file systems have no permissions
    for (const Bytes piece : pieces) {
      TransferAll(piece.size(), path, "write", [&](size_t done, size_t count) {
        return write(file.Get(), piece.data() + done, count);
      });
    }
    if (fsync(file.Get()) != 0) FailOn(path, "write");
    dispatch::CheckInterrupt();
    if (rename(temporary.c_str(), target.c_str()) != 0) FailOn(path, "write");
  } catch (...) {
    unlink(temporary.c_str());
    throw;
  }

  const Descriptor parent(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (parent.Get() >= 0 && fsync(parent.Get()) != 0 && errno != EINVAL) FailOn(path, "sync");
}

}  // namespace ftq::core
