// What keeps a changing index fast: merging segments, dropping removed rows, and whatever its
// layout needs. No maintenance changes a score.
//
// Slow tasks run one at a time, beside searches and changes. Each first claims the segments that it
// may replace, which keeps the quick merges of other threads away from them.
#pragma once

#include "index/update/versions.h"

namespace ftq::index {

// Makes a new layout from a snapshot.
using BuildLayout = std::function<Reorganization(const Workshop&, const Snapshot&)>;

class Maintainer {
 public:
  Maintainer(Versions& versions, const Allocate& allocate)
      : versions_(versions), allocate_(allocate) {}

  // Whether Run would find a slow task.
  static bool IsDue(const Snapshot& snapshot);

  // Merges the newest segments if they are small, which takes a few milliseconds at most. It
  // follows a change that has taken effect, so it cannot fail.
  void MergeSmall(const Context& context, const Versions::Writer& writer) noexcept;

  // Does each task that is due, once. It waits for a task that another thread is doing.
  void Run(const Context& context, const Progress& progress);
  // Calls Run after a change of so many rows, unless a task is under way. A task that is
  // interrupted stays due, and a failure becomes a warning.
  void RunAfterChange(const Context& context, size_t rows) noexcept;

  // Gives the index a layout that the user has asked for, and forgets the tuning of the old one.
  void ChangeLayout(const Context& context, const BuildLayout& build, const Progress& progress);
  // Sets the default effort, and returns the recall that it reached.
  double Tune(const Context& context, const Vectors& queries, size_t k, double recall);

 private:
  class Turn;

  SnapshotPtr Claim();
  void MergeAndCompact(const Context& context);
  void Reorganize(const Workshop& shop, const BuildLayout& build, std::optional<Effort> tuned = {});
  bool TryReorganizing(const Workshop& shop, const BuildLayout& build, Edit edit,
                       std::vector<Rewrite>& rewrites);
  void FreeAfterReaders(std::span<const Rewrite> applied) const;

  Versions& versions_;
  const Allocate& allocate_;
  // It is recursive because the interrupt hook of a task may start another.
  os::RecursiveMutex mutex_;
  size_t depth_ FTQ_GUARDED_BY(mutex_) = 0;               // of such calls
  const char* failure_ FTQ_GUARDED_BY(mutex_) = nullptr;  // the warning of a task that failed
  size_t rows_until_retry_ FTQ_GUARDED_BY(mutex_) = 0;    // that must change before its next try
  std::atomic<size_t> claimed_ = 0;                       // the number of segments, from the first
};

}  // namespace ftq::index
