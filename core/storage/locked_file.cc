#include "core/storage/locked_file.h"

#include "os/process.h"

namespace ftq::core {
namespace {

os::File OpenAndLock(const std::string& name, const std::filesystem::path& path,
                     LockedFile::Mode mode) {
  if (mode == LockedFile::Mode::kRead) return os::File::ForReading(path);
  while (true) {
    os::File file = os::File::ForUpdating(path, mode == LockedFile::Mode::kWriteOrCreate);
    if (!file.TryLock(os::Lock::kExclusive))
      FailOn(name, "open", "it is locked by another writer; close that, or open it read-only",
             EBUSY);
    // The last writer may have put a new file in its place just before it let go.
    if (file.IsAt(path)) return file;
  }
}

}  // namespace

LockedFile::LockedFile(const std::string& name, const std::filesystem::path& path, Mode mode)
    : file_(name, Trying("open", name, [&] { return OpenAndLock(name, path, mode); })) {
  if (mode != Mode::kRead) writer_ = os::ProcessId();
}

// Closing is not enough, since a mapping or a forked child keeps the lock alive.
LockedFile::~LockedFile() {
  if (IsWriter()) file_.Get().Unlock();
}

bool LockedFile::IsWriter() const { return writer_ == os::ProcessId(); }

}  // namespace ftq::core
