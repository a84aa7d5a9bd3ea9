// Files whose every failure is an Error that names the path.
#pragma once

#include <string>

#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/large_array.h"
#include "os/file.h"

namespace ftq::core {

[[noreturn]] void FailOn(const std::string& path, const char* action, const std::string& cause,
                         int error);

// Runs `body`, and names the path if the system fails it.
template <class Body>
auto Trying(const char* action, const std::string& path, const Body& body) {
  try {
    return body();
  } catch (const std::system_error& error) {
    FailOn(path, action, error.code().message(), error.code().default_error_condition().value());
  }
}

// A regular file that is open for reading, and perhaps for writing.
class InputFile {
 public:
  explicit InputFile(const std::string& path);
  InputFile(std::string path, os::File file);

  [[nodiscard]] const std::string& Path() const { return path_; }
  [[nodiscard]] const os::File& Get() const { return file_; }
  [[nodiscard]] size_t Size() const;
  void Read(size_t offset, std::span<uint8_t> out) const;

  // Maps some bytes read-only. The mapping outlives this object.
  [[nodiscard]] Memory Map(size_t offset, size_t size) const;

 private:
  std::string path_;
  os::File file_;
};

// Takes bytes for an offset of a file or a buffer.
using WriteAt = std::function<void(uint64_t offset, Bytes bytes)>;

// The result throws std::system_error, and refers to `file`.
WriteAt WriterOf(const os::File& file);

// Has `write` fill a temporary file beside `path`, syncs it, renames it over `path` and syncs the
// folder. It refuses to replace a file that an index has open for writing.
void ReplaceFile(const std::string& path, const std::function<void(const WriteAt&)>& write);
void ReplaceFile(const std::string& path, std::span<const Bytes> pieces);

}  // namespace ftq::core
