// A search whose candidates are scored again, against the original vectors.
#include <ftq/query.h>

#include "core/base/error.h"
#include "core/score/candidates.h"
#include "core/score/prepared_query.h"
#include "dispatch/parallel.h"
#include "index/scan/index_search.h"
#include "index/segment/row_codes.h"

namespace ftq::index {
namespace {

// Returns a key that no row after these hits is likely to reach.
float BoundAfter(std::span<const Hit> hits, const RowTable& table, const PreparedQuery& query,
                 const CodeConverter& converter, uint8_t* code) {
  float error = 0;
  for (size_t i = 0; i < hits.size(); i += DivideUp(hits.size(), FTQ_RERANK_SAMPLE)) {
    converter.Get(table.Locate(hits[hits.size() - 1 - i].row), code);
    error = std::max(error, query.Error(code));
  }
  return hits.back().key + FTQ_RERANK_DEVIATIONS * error;
}

void WarnIfUnlike(const Context& context, const RowTable& table, const Vectors& originals,
                  int64_t id) {
  std::vector<uint8_t> code(table.GetQuantizer().CodeSize());
  CopyCodes(context, table, {&id, 1}, {code.data(), 0});
  WarnIf(!IsCodeOf(context, table.GetQuantizer(), code.data(), originals, id),
         "rerank: its rows are not those of the index, or are in another order; row i must be "
         "the vector that has id i");
}

}  // namespace

void SearchAndRerank(const Context& context, const Snapshot& snapshot, const Vectors& queries,
                     const SearchRequest& request, Depth depth, const Vectors& originals,
                     const Results& results) {
  constexpr size_t kMostChecked = 32;
  constexpr size_t kGrowth = 8;
  const RowTable& table = snapshot.rows;
  const Quantizer& quantizer = table.GetQuantizer();
  const size_t most = std::clamp<size_t>(table.Size(), 1, FTQ_MAX_K);
  SearchRequest own = request;
  const size_t count = own.goal.k = std::min(most, request.goal.k);
  const bool grows = depth == Depth::kGrowing && count < most;
  std::vector<int64_t> candidates(queries.rows * count, -1);
  std::vector<float> bounds(queries.rows, -INFINITY);
  FindHits(context, snapshot, queries, own, [&](size_t query, std::span<const Hit> hits) {
    for (size_t i = 0; i < hits.size(); ++i)
      candidates[query * count + i] = table.IdOf(hits[i].row);
    if (!grows || hits.size() < count) return;
    PreparedQuery prepared(context.kernels, quantizer);
    prepared.Set(queries, query);
    Arena arena(nullptr, 0);
    bounds[query] = BoundAfter(hits, table, prepared, {context.kernels, quantizer, arena},
                               arena.Take<uint8_t>(quantizer.CodeSize()));
  });
  Rerank(context, quantizer.Metric(), queries, originals, {candidates.data(), candidates.size()},
         count, results);
  for (size_t query = 0; query < std::min(queries.rows, kMostChecked); ++query) {
    if (const int64_t best = candidates[query * count]; best >= 0)
      WarnIfUnlike(context, table, originals, best);
  }

  own.goal.k = kGrowth * count;
  for (size_t query = 0; query < queries.rows; ++query) {
    const size_t at = query * results.k;
    const auto kth = LoadAt<float>(results.scores, at + results.k - 1);
    if (bounds[query] <= (results.score_kind == ScoreKind::kDistance ? -kth : kth)) continue;
    dispatch::CheckInterrupt();
    SearchAndRerank(
        context, snapshot, queries.Part(query, 1), own, depth, originals,
        {results.score_kind, results.k, static_cast<uint8_t*>(results.scores) + at * sizeof(float),
         static_cast<uint8_t*>(results.ids) + at * sizeof(int64_t)});
  }
}

}  // namespace ftq::index
