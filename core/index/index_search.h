// The calls that only read an index. Each works on one snapshot from start to end.
#pragma once

#include "core/index/versions.h"
#include "core/rows/row_filter.h"
#include "core/search/scan.h"

namespace ftq::core {

struct SearchRequest {
  Goal goal;
  IdFilter filter;
  bool exhaustive = false;
  size_t probes = 0;  // lists to read, if there are any; 0 for the default
  size_t ef = 0;      // the same for the width of a graph's beam
};

// Searches by whichever way the snapshot and the request call for, and returns how many of the
// queries got a full scan. A hit's row is an ordinal.
size_t FindHits(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                const SearchRequest& request, const Deliver& deliver);

// The hits of a range search, query after query.
struct Matches {
  std::vector<int64_t> offsets;
  std::vector<float> scores;
  std::vector<int64_t> ids;
};

void SearchIndex(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                 const SearchRequest& request, const Results& results);

// Scores the rows that the request finds against `originals`, and keeps the best.
void SearchAndRerank(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                     SearchRequest request, const Vectors& originals, const Results& results);

Matches SearchRange(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                    const SearchRequest& request);

// An id that is not in the table is an error.
void CopyCodes(const Context& context, const RowTable& table, Array<int64_t> ids, MutableRows out);

}  // namespace ftq::core
