// How threads share an index. A reader takes a pointer to an immutable snapshot, and so never waits
// for a writer's work. A writer does its slow work first, and then publishes an Edit in one step.
#pragma once

#include <condition_variable>

#include "dispatch/parallel.h"
#include "index/scan/layout.h"
#include "os/mutex.h"

namespace ftq::index {

// Every way in which an index can change. Whatever an edit replaces is left in the edit, so that
// freeing it holds up no reader.
struct Edit {
  Array<int64_t> removed = {};  // ids, which need not be present
  const SegmentView* added = nullptr;
  std::span<Rewrite> rewrites =
      {};  // each AppliesTo the latest rows; in order, and not overlapping
  LayoutPtr layout = nullptr;
  std::optional<Effort> tuned = {};

  // The others come from the index's file, so no commit has to write them. A copy takes the place
  // of the segment or the layout that has its identity, if that is still there.
  uint64_t copied_segment = 0;
  SegmentPtr segment_copy = nullptr;
  LayoutPtr layout_copy = nullptr;
  Snapshot* contents = nullptr;  // replaces everything
};

class Versions {
 public:
  explicit Versions(const Quantizer& quantizer) : latest_{RowTable(quantizer)} {}

  // Throws once the index has been closed.
  [[nodiscard]] SnapshotPtr Read() const;
  [[nodiscard]] size_t Size() const { return size_; }
  [[nodiscard]] uint64_t Revision() const {
    const os::ScopedLock lock(readers_mutex_);
    return latest_.revision;
  }

  // Gives the searches that still read a replaced segment a moment to end, so that the caller pays
  // for freeing it, and not one of them.
  void WaitForReaders(const SegmentPtr& replaced) const;

  // The right to change the index, which one thread has at a time. The interrupt hook may call into
  // the index, so it is not asked meanwhile.
  class Writer {
   public:
    // Throws once the index has been closed.
    explicit Writer(Versions& versions);

    // Only the writer changes the latest snapshot, so it may read without the readers' lock.
    const Snapshot& operator*() const FTQ_LOCKING(no_thread_safety_analysis) {
      return versions_.latest_;
    }
    const Snapshot* operator->() const { return &**this; }

    // Publishes all of the edit, or throws and changes nothing. It allocates only for `added`.
    // Returns how many rows it removed.
    size_t Apply(Edit& edit) const;
    size_t Apply(Edit&& edit) const { return Apply(edit); }

   private:
    Versions& versions_;
    std::scoped_lock<std::mutex> lock_;
    dispatch::Uninterrupted uninterrupted_;
  };

 private:
  mutable std::mutex release_mutex_;
  mutable std::condition_variable released_;  // is told whenever a snapshot has been freed
  std::mutex writer_mutex_;
  mutable os::Mutex readers_mutex_;
  Snapshot latest_ FTQ_GUARDED_BY(readers_mutex_);
  mutable SnapshotPtr shared_ FTQ_GUARDED_BY(readers_mutex_);  // a copy that the first reader makes
  std::atomic<size_t> size_ = 0;
};

}  // namespace ftq::index
