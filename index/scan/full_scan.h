#pragma once

#include "core/shortlist/policy.h"
#include "index/segment/row_filter.h"

namespace ftq::index {

// Scans every allowed row, and hands each query's hits to `deliver`. A hit's row is an ordinal.
void ScanAll(const Context& context, const RowTable& table, const Vectors& queries,
             const RowFilter& filter, Goal goal, Margins margins, const Deliver& deliver);

}  // namespace ftq::index
