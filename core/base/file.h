// Whole files. Every failure is an Error that names the path.
#pragma once

#include <memory>
#include <string>

#include "core/base/checksum.h"
#include "os/file.h"

namespace ftq::core {

class InputFile {
 public:
  explicit InputFile(std::string path);

  [[nodiscard]] size_t Size() const { return size_; }
  void Read(size_t offset, std::span<uint8_t> out) const;

  // The whole file, read-only. The mapping outlives this object.
  [[nodiscard]] std::shared_ptr<uint8_t> Map() const;

 private:
  std::string path_;
  os::File file_;
  size_t size_ = 0;
};

// Writes a temporary file beside `path`, syncs it, renames it over `path` and syncs the folder.
void ReplaceFile(const std::string& path, std::span<const Bytes> pieces);

}  // namespace ftq::core
