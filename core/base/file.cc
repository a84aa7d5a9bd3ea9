#include "core/base/file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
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

}  // namespace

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
  struct stat old = {};
  if (stat(path.c_str(), &old) == 0) RequireRegular(old, path, "write");
  try {
    const os::Destination destination(path);
    if (destination.descriptor >= 0 && (fcntl(destination.descriptor, F_GETFL) & O_APPEND) != 0) {
      throw Error(FTQ_ERROR_IO, Text("cannot write '", path, "': it is open for appending"),
                  EINVAL);
    }
    os::Replacement file(destination);
    for (const Bytes piece : pieces) {
      TransferAll(piece.size(), path, "write", [&](size_t done, size_t count) {
        return write(file.Get(), piece.data() + done, count);
      });
    }
    file.Sync();
    dispatch::CheckInterrupt();
    file.Commit();
  } catch (const std::system_error& error) {
    FailOn(path, "write", error.code().value());
  }
}

}  // namespace ftq::core
