#include "index/scan/index_search.h"

#include "core/base/error.h"
#include "dispatch/parallel.h"
#include "index/segment/row_codes.h"

namespace ftq::index {
namespace {

auto IdsOf(const RowTable& table) {
  return [&table](int64_t ordinal) { return table.IdOf(ordinal); };
}

}  // namespace

void SearchIndex(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                 const SearchRequest& request, const Results& results) {
  FindHits(context, snapshot, queries, request, [&](size_t query, std::span<const Hit> hits) {
    results.Write(query, hits, IdsOf(snapshot.rows));
  });
}

Matches SearchRange(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                    const SearchRequest& request) {
  std::vector<std::vector<Hit>> found(queries.rows);
  FindHits(context, snapshot, queries, request, [&](size_t query, std::span<const Hit> hits) {
    found[query].assign(hits.begin(), hits.end());
  });
  Matches matches = {{0}, {}, {}};
  for (const auto& hits : found)
    matches.offsets.push_back(matches.offsets.back() + std::ssize(hits));
  matches.scores.resize(matches.offsets.back());
  matches.ids.resize(matches.offsets.back());
  for (size_t query = 0; query < queries.rows; ++query) {
    const size_t at = matches.offsets[query];
    const Results own = {ScoreKindOf(snapshot.rows.GetQuantizer().Metric()), found[query].size(),
                         matches.scores.data() + at, matches.ids.data() + at};
    own.Write(0, found[query], IdsOf(snapshot.rows));
  }
  return matches;
}

void CopyCodes(const Context& context, const RowTable& table, Array<int64_t> ids, MutableRows out) {
  Scratch scratch;
  const CodeConverter converter(context.kernels, table.GetQuantizer(), scratch);
  for (size_t i = 0; i < ids.size; ++i) {
    if (i % 4096 == 4095) dispatch::CheckInterrupt();
    const std::optional<Location> found = table.Find(ids[i]);
    if (!found) Fail(FTQ_ERROR_ARGUMENT, "ids: ", ids[i], " is not in the index");
    converter.Get(*found, out[i]);
  }
}

}  // namespace ftq::index
