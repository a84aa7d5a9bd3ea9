// Replacing a file whole or not at all.
#pragma once

#include "os/file.h"

namespace ftq::os {

// Where a path leads through its symbolic links, whether or not a file is there.
struct Destination {
  std::filesystem::path path;
  int descriptor = -1;  // of this process, if the way led through one, as from /dev/stdout

  explicit Destination(const std::string& name);
};

// A temporary file beside the destination, which Commit puts in its place.
class Replacement {
 public:
  explicit Replacement(const Destination& destination);
  // For a caller who alone may use this name, and so replaces what a crash has left under it.
  Replacement(const Destination& destination, std::filesystem::path temporary);
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  ~Replacement();

  [[nodiscard]] const File& Get() const { return file_; }
  [[nodiscard]] const std::filesystem::path& TemporaryPath() const { return temporary_; }

  // After the file's Sync.
  void Commit();

 private:
  File Create();

  std::filesystem::path target_;
  std::filesystem::path temporary_;
  File file_;
};

}  // namespace ftq::os
