// Locks that Clang's -Wthread-safety can follow. Other compilers ignore the annotations.
#pragma once

#include <mutex>

#ifdef __clang__
#define FTQ_LOCKING(annotation) __attribute__((annotation))
#else
#define FTQ_LOCKING(annotation)
#endif
#define FTQ_GUARDED_BY(mutex) FTQ_LOCKING(guarded_by(mutex))
#define FTQ_REQUIRES(mutex) FTQ_LOCKING(requires_capability(mutex))

namespace ftq::os {

// The lower-case names are those that the standard library's waits call.
template <class Native>
class FTQ_LOCKING(capability("mutex")) BasicMutex {
 public:
  void lock() FTQ_LOCKING(acquire_capability()) { native_.lock(); }
  void unlock() FTQ_LOCKING(release_capability()) { native_.unlock(); }
  bool try_lock() FTQ_LOCKING(try_acquire_capability(true)) { return native_.try_lock(); }
  // The analysis does not follow a lock into a lambda, so the lambda states that it is held.
  void AssumeHeld() const FTQ_LOCKING(assert_capability(this)) {}

 private:
  Native native_;
};

using Mutex = BasicMutex<std::mutex>;
using RecursiveMutex = BasicMutex<std::recursive_mutex>;

template <class Lockable>
class FTQ_LOCKING(scoped_lockable) ScopedLock {
 public:
  explicit ScopedLock(Lockable& mutex) FTQ_LOCKING(acquire_capability(mutex)) : mutex_(mutex) {
    mutex_.lock();
  }
  ScopedLock(Lockable& mutex, std::adopt_lock_t /*held*/) FTQ_REQUIRES(mutex) : mutex_(mutex) {}
  ScopedLock(const ScopedLock&) = delete;
  ScopedLock& operator=(const ScopedLock&) = delete;
  ~ScopedLock() FTQ_LOCKING(release_capability()) { mutex_.unlock(); }

 private:
  Lockable& mutex_;
};

}  // namespace ftq::os
