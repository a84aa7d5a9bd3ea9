// The calls that only read an index. Each works on one snapshot from start to end.
#pragma once

#include "index/scan/planner.h"

namespace ftq::index {

// The hits of a range search, query after query.
struct Matches {
  std::vector<int64_t> offsets;
  std::vector<float> scores;
  std::vector<int64_t> ids;
};

void SearchIndex(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                 const SearchRequest& request, const Results& results);

// Scores the rows that the request finds against `originals`, and keeps the best. With
// Depth::kGrowing a query gets more candidates for as long as a further row could be among those.
enum class Depth : uint8_t { kFixed, kGrowing };
void SearchAndRerank(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                     const SearchRequest& request, Depth depth, const Vectors& originals,
                     const Results& results);

Matches SearchRange(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                    const SearchRequest& request);

struct Tuned {
  Effort effort;
  double recall;  // that the effort reached on the queries
};

// Finds the least effort at which the layout keeps the share `recall` of a full scan's results.
// Where no effort that is cheaper than a full scan will do, it chooses the scan.
Tuned Tune(const Context& context, const Snapshot& snapshot, const Vectors& queries, size_t k,
           double recall);

// An id that is not in the table is an error.
void CopyCodes(const Context& context, const RowTable& table, Array<int64_t> ids, MutableRows out);

}  // namespace ftq::index
