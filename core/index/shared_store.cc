#include "core/index/shared_store.h"

namespace ftq::core {

thread_local SharedStore::Hold* SharedStore::Hold::innermost = nullptr;

SharedStore::SharedStore(Contents store)
    : store_(std::make_shared<Contents>(std::move(store))), size_(store_->rows.Size()) {}

SharedStore::Hold::Hold(const SharedStore& shared, Access access)
    : shared_(shared), access_(access), outer_(innermost) {
  for (Hold* hold = outer_; hold != nullptr; hold = hold->outer_) {
    if (&hold->shared_ == &shared && hold->locked_) hold->GiveUp();
  }
  std::unique_lock turn(shared.turnstile_);
  if (access == Access::kRead) {
    shared.mutex_.lock_shared();
  } else {
    std::unique_lock lock(shared.mutex_);
    turn.unlock();
    if (shared.store_.use_count() > 1)
      shared.store_ = std::make_shared<Contents>(shared.store_->Copy());
    lock.release();
  }
  store_ = shared.store_;
  innermost = this;
}

SharedStore::Hold::~Hold() {
  innermost = outer_;
  // A writer must see that a displaced call has let go, and all that it read before.
  if (!locked_) shared_.mutex_.lock_shared();
  store_.reset();
  locked_ ? Unlock() : shared_.mutex_.unlock_shared();
}

void SharedStore::Hold::GiveUp() {
  if (access_ == Access::kWrite) shared_.store_ = std::make_shared<Contents>(store_->Copy());
  Unlock();
}

void SharedStore::Hold::Unlock() {
  locked_ = false;
  if (access_ == Access::kRead) {
    shared_.mutex_.unlock_shared();
    return;
  }
  shared_.size_ = shared_.store_->rows.Size();
  shared_.mutex_.unlock();
}

}  // namespace ftq::core
