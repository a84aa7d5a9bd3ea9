#include "index/file/locked_file.h"

namespace ftq::index {
namespace {

std::unique_ptr<os::WriterLock> TakeLock(const std::string& name, const std::filesystem::path& path,
                                         bool create) try {
  os::UndoHalfRename(path);
  while (true) {
    auto lock = std::make_unique<os::WriterLock>(path, create);
    // The last writer may have put a new file in its place just before it let go.
    if (lock->IsAt(path)) return lock;
  }
} catch (const std::system_error& error) {
  if (error.code() != std::errc::operation_would_block) throw;
  FailOn(name, "open", "it is locked by another writer; close that, or open it read-only", EBUSY);
}

}  // namespace

LockedFile::LockedFile(const std::string& name, const std::filesystem::path& path, Mode mode)
    : file_(name, Trying("open", name, [&] {
              if (mode == Mode::kRead) return os::File::ForReading(path);
              lock_ = TakeLock(name, path, mode == Mode::kWriteOrCreate);
              return os::File::ForUpdating(path, false);
            })) {}

}  // namespace ftq::index
