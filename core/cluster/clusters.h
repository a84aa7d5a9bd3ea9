// An inverted file (IVF) over an index's rows. The posting lists themselves lie in the segments.
// This is what the segments share: the router, and the counts that say when upkeep is due.
//
// Invariant: every row of a clustered index is in the one or two lists that the router gave it,
// when it was added or at the latest k-means or split.
#pragma once

#include "core/cluster/probes.h"
#include "core/scan/effort.h"

namespace ftq::core {

// Copies are cheap, and share the router.
struct Clusters {
  // These are the bytes that a file stores.
  struct Tuning {
    Probes probes;
    uint32_t rows_until_measured = 0;
    uint32_t rows_until_stale = 0;
    uint32_t count_asked = 0;
  };

  std::shared_ptr<const Router> router;
  std::shared_ptr<const std::vector<uint32_t>> first_sizes;  // of each list, when it was made
  Tuning tuning;
  uint32_t rows_until_split = 0;  // until the lists' sizes are looked at again

  [[nodiscard]] size_t Count() const { return router->Count(); }
  // Returns the lists to start with for k results. Count() stands for a full scan.
  [[nodiscard]] size_t DefaultProbes(size_t k, Effort tuned) const;
  // Whether the numbers from a file make sense.
  [[nodiscard]] bool IsValid() const;

  void CountAdded(size_t rows) noexcept;
  // Sets the default probes for these rows, which must be in this router's lists.
  void Measure(const Context& context, const RowTable& table);
};

// New clusters, and the lists of each ordinal under them. Only those of live rows are set.
struct Clustering {
  Clusters clusters;
  std::vector<ListPair> lists;
};

// Runs k-means on the live rows. A count of 0 means the default. Call Measure before searching.
Clustering ClusterRows(const Context& context, const RowTable& table, size_t count,
                       const Progress& progress);

// Splits alone find worse centroids than k-means on all the rows does, so an index that has grown
// by half is clustered again. This returns the count for that.
size_t CountAfterGrowth(const Clusters& clusters, size_t rows);

// Splits the lists that have outgrown the rest. Returns nothing if none has.
std::optional<Clustering> SplitOutgrownLists(const Context& context, const RowTable& table,
                                             const Clusters& clusters);

// A split copies the whole index, so this many rows must be added between two.
inline uint32_t RowsBetweenSplits(size_t rows) { return rows / 16 + 1; }

}  // namespace ftq::core
