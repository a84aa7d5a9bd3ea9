// What keeps a changing index fast: merging segments, dropping removed rows, splitting lists,
// clustering again, measuring the default probes again, and linking rows into a graph. No chore
// changes a score.
//
// The slow chores run one at a time, beside searches and changes. Each first claims the segments
// that it will replace, which keeps the quick merges of other threads away from them.
#pragma once

#include "core/index/rewrite.h"

namespace ftq::core {

class Upkeep {
 public:
  Upkeep(Versions& versions, const Allocate& allocate) : versions_(versions), allocate_(allocate) {}

  // Whether Run would find a slow chore.
  static bool IsDue(const Snapshot& snapshot);

  // Merges the newest segments if they are small, which takes a few milliseconds at most. It
  // follows a change that has taken effect, so it cannot fail.
  void MergeSmall(const Context& context, const Versions::Writer& writer) noexcept;

  // Does each chore that is due, once. It waits for one that another thread is doing.
  void Run(const Context& context, const Progress& progress);
  // The same after a change of so many rows. It does nothing while a chore is under way, and leaves
  // one that is interrupted for the next time. A failure becomes a warning.
  void RunAfterChange(const Context& context, size_t rows) noexcept;

  // Runs k-means, whether or not that is due. A count of 0 means the default.
  void Cluster(const Context& context, size_t count, const Progress& progress);
  // Builds a graph from nothing, whether or not that is due.
  void BuildGraph(const Context& context, size_t degree, const Progress& progress);
  // Sets the default effort, and returns the recall that it reached.
  double Tune(const Context& context, const Vectors& queries, size_t k, double recall);

 private:
  class Turn;
  // How much of a graph to make, and whether the user's tuning outlives that.
  enum class Linking : uint8_t { kPending, kAgain, kAsked };
  using MakeClustering = std::function<std::optional<Clustering>(const Snapshot&)>;

  SnapshotPtr Claim();
  void ClusterAgain(const Context& context, size_t count, const Progress& progress);
  void MergeAndCompact(const Context& context);
  void Measure(const Context& context);
  void Link(const Context& context, Linking linking, size_t degree, const Progress& progress);
  bool TryLinking(const Context& context, Linking linking, size_t degree, const Progress& progress,
                  std::vector<SegmentPtr>& replaced);
  void SortIntoLists(const Context& context, const MakeClustering& make);
  bool TrySortingIntoLists(const Context& context, const MakeClustering& make,
                           std::vector<SegmentPtr>& replaced);

  Versions& versions_;
  const Allocate& allocate_;
  // It is recursive because the interrupt hook of a chore may start another.
  std::recursive_mutex mutex_;
  size_t depth_ = 0;                 // of such calls; guarded by mutex_
  const char* failure_ = nullptr;    // the warning of a chore that failed; guarded by mutex_
  size_t rows_until_retry_ = 0;      // that must change before that chore is tried again; likewise
  std::atomic<size_t> claimed_ = 0;  // the number of segments, from the first
};

}  // namespace ftq::core
