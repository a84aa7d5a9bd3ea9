// An inverted file (IVF) over an index's rows. The posting lists themselves lie in the segments.
// This is what the segments share: the router, and the counts that say when maintenance is due.
//
// Invariant: every row of a clustered index is in the one or two lists that the router gave it,
// when it was added or at the latest k-means or split.
#pragma once

#include "index/ivf/probes.h"
#include "index/scan/layout.h"

namespace ftq::index {

// Copies are cheap, and share the router and the identity.
struct Ivf final : Layout {
  std::shared_ptr<const Router> router;
  std::shared_ptr<const std::vector<uint32_t>> first_sizes;  // of each list, when it was made
  Probes probes;
  uint32_t count_asked = 0;  // the lists that the user asked for, or 0
  // The values of Snapshot::rows_added at which each task is due.
  uint64_t measure_at = 0;
  uint64_t split_at = 0;
  uint64_t recluster_at = 0;

  // Runs k-means on the live rows. A count of 0 means the default.
  static Reorganization Build(const Workshop& shop, const Snapshot& now, size_t count);

  [[nodiscard]] size_t Count() const { return router->Count(); }
  // Whether the numbers from a file make sense.
  [[nodiscard]] bool IsValid() const;

  [[nodiscard]] size_t ByteSize() const override { return router->ByteSize(); }
  [[nodiscard]] Effort Measured() const override {
    return probes.most > 0 ? Effort{Probes::kDepths[0], probes.by_depth[0]} : Effort();
  }
  [[nodiscard]] Bid BidFor(const Snapshot& now, const Demand& demand) const override;
  std::unique_ptr<AnnSearcher> MakeSearcher(const AnnSearcher::Search& search, size_t group,
                                            Arena& arena) const override;
  [[nodiscard]] uint64_t Partition() const override { return identity; }
  [[nodiscard]] std::vector<ListPair> AssignLists(const Context& context, const RowTable& table,
                                                  SegmentViews views) const override;
  [[nodiscard]] bool IsDue(const Snapshot& now) const override {
    return now.rows_added >= std::min({measure_at, split_at, recluster_at});
  }
  [[nodiscard]] Reorganization Reorganize(const Workshop& shop, const Snapshot& now) const override;
  [[nodiscard]] LayoutPtr Retune(const Context& context, const Snapshot& now) const override;
  [[nodiscard]] LayoutPtr AfterDropping(size_t dropped, size_t stored) const override;
};

// A split copies the whole index, so this many rows must be added between two.
inline uint32_t RowsBetweenSplits(size_t rows) { return rows / kSplitAfterOneIn + 1; }

}  // namespace ftq::index
