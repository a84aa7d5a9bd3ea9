#pragma once

#include "core/rows/row_filter.h"
#include "core/scan/policy.h"

namespace ftq::core {

// Scans every allowed row, and hands each query's hits to `deliver`. A hit's
// row is an ordinal.
void ScanAll(const Context& context, const RowTable& table, const Vectors& queries,
             const RowFilter& filter, Goal goal, Margins margins, const Deliver& deliver);

// A way to search that reads only some of the rows, and so may fail a query. One serves one thread.
class Shortcut {
 public:
  using GiveUp = std::function<void(size_t query)>;

  virtual ~Shortcut() = default;
  // Each of these queries goes either to `deliver` or to `give_up`.
  virtual void Search(const Vectors& queries, size_t first, size_t count, const Deliver& deliver,
                      const GiveUp& give_up) = 0;
};

// Shortcuts serve the nearest rows well, and allowed rows that lie further off badly. So they
// search without the filter, for as many rows as should include k allowed ones.
struct FilteredDepth {
  FilteredDepth(const RowTable& table, const RowFilter& filter, Goal goal);

  // Raises an effort that the caller has given, to make up for the filter.
  [[nodiscard]] size_t Widen(size_t effort) const {
    return static_cast<size_t>(std::min(static_cast<double>(effort) / share, 0x1p31));
  }

  double share = 1;  // of the rows that are allowed; 1 for a range, which needs no more depth
  size_t depth;
};

// Puts the best k hits of `top` that pass the filter into `hits`.
void KeepAllowed(TopK& top, const RowFilter& filter, size_t k, std::vector<Hit>& hits);

// Makes one for up to `group` queries at a time.
using MakeShortcut = std::function<std::unique_ptr<Shortcut>(size_t group, Arena& arena)>;

// Shares the queries among threads. Those that the shortcut gives up on get a full scan.
size_t SearchByShortcut(const Context& context, const RowTable& table, const Vectors& queries,
                        const RowFilter& filter, Goal goal, const MakeShortcut& make,
                        const Deliver& deliver);

}  // namespace ftq::core
