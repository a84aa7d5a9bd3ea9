// A layout is a way to arrange an index's rows for searching: flat, IVF or a graph. Each keeps its
// own searching and maintenance behind this interface. Layouts are immutable, so maintenance makes
// new ones.
#pragma once

#include "core/base/progress.h"
#include "core/score/driver.h"
#include "index/segment/rewrite.h"

namespace ftq::index {

// How hard an approximate search works: the lists that it probes, or the width of its beam.
struct Effort {
  static constexpr uint32_t kFullScan = UINT32_MAX;

  uint32_t k = 0;  // that `amount` was measured for; 0 if nothing was measured
  uint32_t amount = 0;
  // If this is positive, a walk stops by distance instead, and reaches about the recall of that
  // beam. It is a whole number of kEpsilonSteps, below 2^16 of them.
  float epsilon = 0;
  static constexpr float kEpsilonStep = 0x1p-10F;

  [[nodiscard]] bool IsSet() const { return k > 0; }
  // Deeper results need more, but less than in proportion. Square roots round alike everywhere.
  [[nodiscard]] size_t For(size_t wanted) const {
    const double root = std::sqrt(std::max(1.0, static_cast<double>(wanted) / k));
    return static_cast<size_t>(std::min<double>(amount * root * std::sqrt(root), kFullScan));
  }
  // Returns this effort for a layout whose own default has changed from `before` to `after`.
  [[nodiscard]] Effort Following(Effort before, Effort after) const;
};

// An Effort as one search spends it.
struct SearchEffort {
  size_t amount;
  float epsilon = 0;
};

class Layout;
using LayoutPtr = std::shared_ptr<const Layout>;
// The layout without an approximate search, whose every search is a full scan.
LayoutPtr FlatLayout();

// An index at one moment.
struct Snapshot {
  RowTable rows;
  LayoutPtr layout = FlatLayout();
  Effort tuned = {};        // the default effort, as measured on the user's own queries
  uint64_t rows_added = 0;  // since it was made or read; layouts schedule maintenance by this
  uint64_t revision = 0;    // counts the changes that a commit would have to write
  bool closed = false;
};
using SnapshotPtr = std::shared_ptr<const Snapshot>;

// What a search needs of a layout. Layouts serve the nearest rows well, and allowed rows that lie
// further off badly. So they search without the filter, for as many rows as should include k
// allowed ones.
struct Demand {
  Goal goal;
  size_t depth;      // the rows to find, allowed or not
  size_t scan_cost;  // of the full scan that would serve instead, in the planner's unit
  bool is_filtered;
  // The caller's own efforts, raised to make up for the filter; 0 asks for the default.
  size_t probes;
  size_t ef;
  float epsilon;
};

// A layout's answer to a Demand.
struct Bid {
  SearchEffort effort;
  size_t most;  // a full scan serves better than any greater amount
};

// The driver's Scanner for an approximate search. Each thread needs an instance of its own.
class AnnSearcher : public Scanner<Rankings> {
 public:
  // What the searchers of one call share.
  struct Search {
    const KernelTable& kernels;
    const RowTable& table;
    const Vectors& queries;
    Demand demand;
    SearchEffort effort;
    std::span<uint8_t> falls_back;  // a flag for each query
  };

  explicit AnnSearcher(const Search& search) : search_(search) {}

  void Prepare(size_t first, size_t /*count*/, Rankings rankings) final {
    first_ = first;
    tops_ = rankings.tops;
  }

 protected:
  // Has the planner discard the hits of this query of the group, and scan for it instead.
  void FallBackToScan(size_t query) const { search_.falls_back[first_ + query] = 1; }

  const Search& search_;
  size_t first_ = 0;
  std::span<TopK> tops_;
};

// A new layout, and the rewrite of segments that must take effect with it.
struct Reorganization {
  LayoutPtr layout;  // null if there is nothing to do
  std::optional<Rewrite> rewrite = {};
};

// What maintenance works with.
struct Workshop {
  const Context& context;
  const Allocate& allocate;
  Progress progress;
};

// The defaults describe the flat layout.
class Layout {
 public:
  // It stays when a layout is only measured again, or replaced by its copy in a file.
  uint64_t identity;

  [[nodiscard]] virtual size_t ByteSize() const { return 0; }

  // Returns the default that the layout has measured for itself, if it has.
  [[nodiscard]] virtual Effort Measured() const { return {}; }
  // Whether its searches can stop by distance.
  [[nodiscard]] virtual bool TakesEpsilon() const { return false; }
  [[nodiscard]] virtual Bid BidFor(const Snapshot& /*now*/, const Demand& /*demand*/) const {
    return {{Effort::kFullScan}, 0};
  }
  // Makes a searcher for up to `group` queries at a time. It is called only after a winning bid.
  virtual std::unique_ptr<AnnSearcher> MakeSearcher(const AnnSearcher::Search& /*search*/,
                                                    size_t /*group*/, Arena& /*arena*/) const {
    return nullptr;
  }

  // Names its division of rows into lists, so that segments suit every layout that returns the
  // same. It is 0 for flat segments.
  [[nodiscard]] virtual uint64_t Partition() const { return 0; }
  // Returns the lists of each row of these segments, as a MergeRequest takes them.
  [[nodiscard]] virtual std::vector<ListPair> AssignLists(const Context& /*context*/,
                                                          const RowTable& /*table*/,
                                                          SegmentViews /*views*/) const {
    return {};
  }
  // Returns how many segments, from the first, must not be merged or compacted.
  [[nodiscard]] virtual size_t PinnedSegments(const RowTable& /*table*/) const { return 0; }

  // Whether Reorganize or Retune has work to do. Segments are merged between the two.
  [[nodiscard]] virtual bool IsDue(const Snapshot& /*now*/) const { return false; }
  [[nodiscard]] virtual Reorganization Reorganize(const Workshop& /*shop*/,
                                                  const Snapshot& /*now*/) const {
    return {};
  }
  [[nodiscard]] virtual LayoutPtr Retune(const Context& /*context*/,
                                         const Snapshot& /*now*/) const {
    return nullptr;
  }
  // These two return the layout for rows that a compaction has renumbered, or null to keep this
  // one. The first follows a compaction of unpinned segments, and the second one of them all.
  [[nodiscard]] virtual LayoutPtr AfterDropping(size_t /*dropped*/, size_t /*stored*/) const {
    return nullptr;
  }
  [[nodiscard]] virtual LayoutPtr Renumbered(const Workshop& /*shop*/,
                                             const RowTable& /*compacted*/,
                                             const Renumbering& /*numbers*/) const {
    return nullptr;
  }

  // Rewrites the segments from `first` up to `end` as one that suits this layout.
  [[nodiscard]] Rewrite Arrange(const Workshop& shop, const RowTable& table, size_t first,
                                size_t end) const {
    return {shop.context.kernels,
            table,
            first,
            end,
            AssignLists(shop.context, table, table.All().subspan(first, end - first)),
            shop.allocate};
  }

 protected:
  constexpr explicit Layout(uint64_t own = NewIdentity()) : identity(own) {}
  Layout(const Layout&) = default;
  Layout& operator=(const Layout&) = default;
  ~Layout() = default;  // a LayoutPtr knows the type that it must delete
};

inline LayoutPtr FlatLayout() {
  struct Flat final : Layout {
    constexpr Flat() : Layout(0) {}
  };
  static constinit Flat flat;
  return {LayoutPtr(), &flat};
}

// Returns null if the layout is of another type. Only the file formats and the ABI need to ask.
template <class Type>
const Type* LayoutAs(const Snapshot& snapshot) {
  return dynamic_cast<const Type*>(snapshot.layout.get());
}

}  // namespace ftq::index
