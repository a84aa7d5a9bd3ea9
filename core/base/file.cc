#include "core/base/file.h"

#include "core/base/error.h"
#include "dispatch/parallel.h"
#include "os/replacement.h"

namespace ftq::core {
namespace {

// The most for one system call, so that a long transfer can be interrupted.
constexpr size_t kTransferBytes = size_t{16} << 20;

[[noreturn]] void FailOn(const std::string& path, const char* action, const std::string& cause,
                         int error) {
  throw Error(FTQ_ERROR_IO, Text("cannot ", action, " '", path, "': ", cause), error);
}

// Runs `body`, and names the path if the system fails it.
template <class Body>
auto Trying(const char* action, const std::string& path, const Body& body) {
  try {
    return body();
  } catch (const std::system_error& error) {
    FailOn(path, action, error.code().message(), error.code().default_error_condition().value());
  }
}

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

}  // namespace

InputFile::InputFile(std::string path)
    : path_(std::move(path)),
      file_(Trying("open", path_, [&] { return os::File::ForReading(os::PathOf(path_)); })) {
  Trying("open", path_, [&] {
    RequireRegular(file_.Type(), path_, "open");
    const uint64_t size = file_.Size();
    errno = EFBIG;
    os::Check(size <= PTRDIFF_MAX);
    size_ = size;
  });
}

void InputFile::Read(size_t offset, std::span<uint8_t> out) const {
  Trying("read", path_, [&] {
    TransferAll(out, [&](size_t done, auto some) {
      return os::ReadSome(file_.Number(), offset + done, some);
    });
  });
}

std::shared_ptr<uint8_t> InputFile::Map() const {
  return Trying("map", path_, [&] { return file_.Map(size_); });
}

void ReplaceFile(const std::string& path, std::span<const Bytes> pieces) {
  Trying("write", path, [&] {
    std::error_code absent;
    const auto old = std::filesystem::status(os::PathOf(path), absent);
    if (exists(old)) RequireRegular(old.type(), path, "write");
    const os::Destination destination(path);
    if (destination.descriptor >= 0 && os::IsAppending(destination.descriptor))
      FailOn(path, "write", "it is open for appending", EINVAL);
    os::Replacement file(destination);
    for (const Bytes piece : pieces)
      TransferAll(piece, [&](size_t /*done*/, Bytes some) {
        return os::WriteSome(file.Get().Number(), some);
      });
    file.Get().Sync();
    dispatch::CheckInterrupt();
    file.Commit();
  });
}

}  // namespace ftq::core
