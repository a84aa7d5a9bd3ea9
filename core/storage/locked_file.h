#pragma once

#include <optional>

#include "core/base/file.h"

namespace ftq::core {

// The file of an open index, with the writer's lock if it is open for writing.
class LockedFile {
 public:
  enum class Mode : uint8_t { kRead, kWrite, kWriteOrCreate };

  // `name` is for messages. It fails with EBUSY if another writer has the file.
  LockedFile(const std::string& name, const std::filesystem::path& path, Mode mode);
  LockedFile(const LockedFile&) = delete;
  LockedFile& operator=(const LockedFile&) = delete;
  ~LockedFile();

  [[nodiscard]] const InputFile& Get() const { return file_; }
  // A forked child shares the lock with its parent, but may neither use nor release it.
  [[nodiscard]] bool IsWriter() const;

 private:
  InputFile file_;
  std::optional<int> writer_;  // its process
};

}  // namespace ftq::core
