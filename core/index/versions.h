// How threads share an index. A reader takes a pointer to an immutable snapshot, and so never waits
// for a writer's work. A writer does its slow work first, and then publishes the change in one
// step.
#pragma once

#include <mutex>

#include "core/cluster/clusters.h"
#include "core/graph/graph.h"
#include "dispatch/parallel.h"

namespace ftq::core {

// An index at one moment.
//
// Invariant: the segments are clustered, under this router, exactly if there are `clusters`. There
// are never both those and a graph.
struct Snapshot {
  RowTable rows;
  std::optional<Clusters> clusters = {};
  uint64_t revision = 0;  // counts the changes that a commit would have to write
  bool closed = false;
  std::shared_ptr<const Graph> graph = nullptr;
  Effort tuned = {};  // of the lists or the graph, from the user's own queries

  [[nodiscard]] const void* GraphIdentity() const {
    return graph != nullptr ? graph->trails.get() : nullptr;
  }
  [[nodiscard]] std::shared_ptr<const Router> SharedRouter() const {
    return clusters ? clusters->router : nullptr;
  }
};

using SnapshotPtr = std::shared_ptr<const Snapshot>;

class Versions {
 public:
  explicit Versions(const Quantizer& quantizer) : latest_{RowTable(quantizer)} {}

  // Throws once the index has been closed.
  [[nodiscard]] SnapshotPtr Read() const;
  [[nodiscard]] size_t Size() const { return size_; }
  [[nodiscard]] uint64_t Revision() const {
    const std::scoped_lock lock(readers_mutex_);
    return latest_.revision;
  }

  // The right to change the index, which one thread has at a time. The interrupt hook may call into
  // the index, so it is not asked meanwhile.
  class Writer {
   public:
    // Throws once the index has been closed.
    explicit Writer(Versions& versions);

    const Snapshot& operator*() const { return versions_.latest_; }
    const Snapshot* operator->() const { return &versions_.latest_; }

    // Readers wait for change(Snapshot&), so it must be quick, and must not free a segment. If it
    // throws, it must have changed nothing that matters. It needs no memory of its own.
    template <class Change>
    void Publish(const Change& change) const {
      SnapshotPtr outdated;  // freed after the lock
      const std::scoped_lock lock(versions_.readers_mutex_);
      change(versions_.latest_);
      versions_.size_ = versions_.latest_.rows.Size();
      outdated = std::move(versions_.shared_);
    }

   private:
    Versions& versions_;
    std::scoped_lock<std::mutex> lock_;
    dispatch::Uninterrupted uninterrupted_;
  };

 private:
  std::mutex writer_mutex_;
  mutable std::mutex readers_mutex_;
  Snapshot latest_;             // read under either mutex, and changed under both
  mutable SnapshotPtr shared_;  // a copy that the first reader makes; guarded by readers_mutex_
  std::atomic<size_t> size_ = 0;
};

// Freeing a large segment takes milliseconds. This gives the searches that still read these a
// moment to end, so that the calling writer pays for that, and not one of them.
void Retire(std::vector<SegmentPtr> segments);

}  // namespace ftq::core
