#pragma once

#include "core/index/row_filter.h"
#include "core/search/scan.h"

namespace ftq::core {

struct StoreSearch {
  Goal goal;
  IdFilter filter;
  bool exhaustive = false;
};

void SearchStore(const Context& context, const RowStore& store, const Vectors& queries,
                 const StoreSearch& search, const Deliver& deliver);

}  // namespace ftq::core
