#include "os/writer_lock.h"

#include <mutex>

#include "os/mutex.h"
#include "os/process.h"

namespace ftq::os {
namespace {

struct Locks {
  std::mutex mutex;  // is held across a fork, so that the child knows every descriptor
  std::list<File> files;
};

Locks& AllLocks();

// Clang's analysis cannot follow a lock from one of a fork's handlers to the next.
void BeforeFork() FTQ_LOCKING(no_thread_safety_analysis) { AllLocks().mutex.lock(); }
void AfterFork() FTQ_LOCKING(no_thread_safety_analysis) { AllLocks().mutex.unlock(); }

// It is never destroyed, since an index may be freed while the process exits.
Locks& AllLocks() {
  static Locks* const locks = [] {
    auto* made = new Locks;
    AroundFork(BeforeFork, AfterFork, [] {
      for (File& file : AllLocks().files) file.Close();
      AfterFork();
    });
    return made;
  }();
  return *locks;
}

}  // namespace

WriterLock::WriterLock(const std::filesystem::path& path, bool create) {
  const std::scoped_lock lock(AllLocks().mutex);
  File file = File::ForUpdating(path, create);
  if (!file.TryLock(Lock::kExclusive))
    throw std::system_error(std::make_error_code(std::errc::operation_would_block));
  file_ = AllLocks().files.insert(AllLocks().files.end(), std::move(file));
}

// A child that has not yet closed its copy would keep the lock, so closing is not enough.
WriterLock::~WriterLock() {
  const std::scoped_lock lock(AllLocks().mutex);
  if (IsHeld()) file_->Unlock();
  AllLocks().files.erase(file_);
}

}  // namespace ftq::os
