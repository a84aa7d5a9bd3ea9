#pragma once

#include "core/base/file.h"
#include "os/writer_lock.h"

namespace ftq::index {

using namespace core;

// The file of an open index, with the writer's lock if it is open for writing.
class LockedFile {
 public:
  enum class Mode : uint8_t { kRead, kWrite, kWriteOrCreate };

  // `name` is for messages. It fails with EBUSY if another writer has the file.
  LockedFile(const std::string& name, const std::filesystem::path& path, Mode mode);

  [[nodiscard]] const InputFile& Get() const { return file_; }
  // Returns false in a forked child too.
  [[nodiscard]] bool IsWriter() const { return lock_ != nullptr && lock_->IsHeld(); }

 private:
  std::unique_ptr<os::WriterLock> lock_;
  InputFile file_;
};

}  // namespace ftq::index
