#pragma once

#include "core/index/row_filter.h"
#include "core/search/scan.h"

namespace ftq::core {

struct StoreSearch {
  Goal goal;
  IdFilter filter;
  bool exhaustive = false;
  size_t probes = 0;  // lists to read, if there are any; 0 for the default
};

// Scans all the rows. `filter` is made from the search's.
void SearchStore(const Context& context, const RowStore& store, const Vectors& queries,
                 const RowFilter& filter, const StoreSearch& search, const Deliver& deliver);

}  // namespace ftq::core
