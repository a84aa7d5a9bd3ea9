// The one place that chooses between a full scan and the layout's approximate search.
#pragma once

#include "index/scan/layout.h"

namespace ftq::index {

// The costs, in units of one row of a full scan. A scan is at its cheapest in a batch, and results
// may not depend on the batch, so a layout must beat even that. `./run race --million` shows where
// each layout's curve crosses the scan's.
namespace cost {
inline constexpr double kPickedRow = 16;  // that a scan picks out under a filter
inline constexpr double kListEntry = 3;
inline constexpr double kRoutedList = 2;     // for each list that the router ranks
inline constexpr double kListSearch = 4000;  // once for a query
inline constexpr size_t kGraphLink = 4;      // whose record may lie anywhere
}  // namespace cost

struct SearchRequest {
  Goal goal;
  IdFilter filter = {};
  bool exhaustive = false;
  size_t probes = 0;  // lists to read, if there are any; 0 for the default
  size_t ef = 0;      // the width of a graph's beam, if there is one; 0 for the default
  float epsilon = 0;  // how far past the k-th distance a graph's walk goes; 0 for the default
};

struct Plan {
  Demand demand;
  std::optional<SearchEffort> effort;  // of the layout's search; none for a full scan
};

Plan PlanSearch(const Snapshot& snapshot, const SearchRequest& request, const RowFilter& filter);

// Returns the effort of a search for k rows at the defaults, or nothing if that is a full scan.
inline std::optional<SearchEffort> DefaultEffort(const Snapshot& snapshot, size_t k) {
  return PlanSearch(snapshot, {{k}}, RowFilter(snapshot.rows, {})).effort;
}

// Plans a search and runs it. A query that the layout cannot serve, as when a filter bars its
// nearest rows, gets a full scan. Returns how many queries got one. A hit's row is an ordinal.
size_t FindHits(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                const SearchRequest& request, const Deliver& deliver);

}  // namespace ftq::index
