// Contents that threads share: reads run side by side, and a change runs alone.
//
// A call's interrupt hook, such as a signal handler in Python, may make another call on the same
// thread. The outer call then gives up its lock and carries on with the store that it had, which no
// one changes any more: the next change works on a copy.
#pragma once

#include <atomic>
#include <mutex>
#include <shared_mutex>

#include "core/index/contents.h"

namespace ftq::core {

class SharedStore {
 public:
  explicit SharedStore(Contents store);

  [[nodiscard]] size_t Size() const { return size_; }

  enum class Access : uint8_t { kRead, kWrite };

  class Hold {
   public:
    Hold(const SharedStore& shared, Access access);
    Hold(const Hold&) = delete;
    Hold& operator=(const Hold&) = delete;
    ~Hold();

    Contents& operator*() const { return *store_; }
    Contents* operator->() const { return store_.get(); }

    // Whether an inner call has taken the lock. If so, no one else sees this one's changes.
    [[nodiscard]] bool Displaced() const { return !locked_; }

   private:
    void GiveUp();
    void Unlock();

    static thread_local Hold* innermost;

    const SharedStore& shared_;
    Access access_;
    bool locked_ = true;
    std::shared_ptr<Contents> store_;
    Hold* outer_;
  };

 private:
  mutable std::shared_ptr<Contents> store_;
  mutable std::atomic<size_t> size_;
  mutable std::shared_mutex mutex_;
  // A waiting writer holds this, so that a stream of searches cannot keep it out.
  mutable std::mutex turnstile_;
};

}  // namespace ftq::core
