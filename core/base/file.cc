#include "core/base/file.h"

#include "dispatch/parallel.h"
#include "os/replacement.h"

namespace ftq::core {
namespace {

// The most for one system call, so that a long transfer can be interrupted.
constexpr size_t kTransferBytes = size_t{16} << 20;

void RequireRegular(std::filesystem::file_type type, const std::string& path, const char* action) {
  errno = EISDIR;
  os::Check(type != std::filesystem::file_type::directory);
  if (type != std::filesystem::file_type::regular)
    FailOn(path, action, "not a regular file", EINVAL);
}

// Repeats transfer(done, some of the bytes), a read or a write, until all have gone through.
template <class Span, class Transfer>
void TransferAll(Span bytes, const Transfer& transfer) {
  for (size_t done = 0; done < bytes.size();) {
    dispatch::CheckInterrupt();
    done += transfer(done, bytes.subspan(done, std::min(bytes.size() - done, kTransferBytes)));
  }
}

// Its writer's later commits would go to a file that no longer has a name.
void RequireNoWriter(const std::string& path) {
  try {
    if (os::File::ForReading(os::PathOf(path)).TryLock(os::Lock::kShared)) return;
  } catch (const std::system_error&) {
    return;  // one that cannot be read or locked has no writer of ours
  }
  FailOn(path, "write", "an index has it open for writing; commit that, or close it first", EBUSY);
}

}  // namespace

void FailOn(const std::string& path, const char* action, const std::string& cause, int error) {
  throw Error(FTQ_ERROR_IO, Text("cannot ", action, " '", path, "': ", cause), error);
}

InputFile::InputFile(const std::string& path)
    : InputFile(path,
                Trying("open", path, [&] { return os::File::ForReading(os::PathOf(path)); })) {}

InputFile::InputFile(std::string path, os::File file)
    : path_(std::move(path)), file_(std::move(file)) {
  Trying("open", path_, [&] { RequireRegular(file_.Type(), path_, "open"); });
}

size_t InputFile::Size() const {
  return Trying("open", path_, [&] {
    const uint64_t size = file_.Size();
    errno = EFBIG;
    os::Check(size <= PTRDIFF_MAX);
    return size;
  });
}

void InputFile::Read(size_t offset, std::span<uint8_t> out) const {
  Trying("read", path_, [&] {
    TransferAll(out, [&](size_t done, auto some) {
      return os::ReadSome(file_.Number(), offset + done, some);
    });
  });
}

Memory InputFile::Map(size_t offset, size_t size) const {
  return Trying("map", path_, [&] { return file_.Map(offset, size); });
}

WriteAt WriterOf(const os::File& file) {
  return [&file](uint64_t offset, Bytes bytes) {
    TransferAll(bytes, [&](size_t done, Bytes some) {
      return os::WriteSome(file.Number(), offset + done, some);
    });
  };
}

void ReplaceFile(const std::string& path, const std::function<void(const WriteAt&)>& write) {
  Trying("write", path, [&] {
    std::error_code absent;
    const auto old = std::filesystem::status(os::PathOf(path), absent);
    if (exists(old)) RequireRegular(old.type(), path, "write");
    const os::Destination destination(path);
    if (destination.descriptor >= 0 && os::IsAppending(destination.descriptor))
      FailOn(path, "write", "it is open for appending", EINVAL);
    os::Replacement file(destination);
    write(WriterOf(file.Get()));
    file.Get().Sync();
    dispatch::CheckInterrupt();
    RequireNoWriter(path);
    file.Commit();
  });
}

void ReplaceFile(const std::string& path, std::span<const Bytes> pieces) {
  ReplaceFile(path, [&](const WriteAt& write) {
    for (uint64_t offset = 0; const Bytes piece : pieces) {
      write(offset, piece);
      offset += piece.size();
    }
  });
}

}  // namespace ftq::core
