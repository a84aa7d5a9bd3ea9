#include "core/search/candidates.h"

#include "core/base/error.h"
#include "core/base/exact_sums.h"
#include "core/base/scratch.h"
#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

double ExactKey(ftq_metric metric, const float* q, double q_length, const float* x, size_t dim) {
  if (metric == FTQ_METRIC_L2) {
    return -SumOver(dim, [&](size_t i) {
      const double difference = double{q[i]} - x[i];
      return difference * difference;
    });
  }
  const double lengths = metric == FTQ_METRIC_COSINE ? q_length * Length(x, dim) : 1;
  return lengths == 0 ? 0 : Dot(q, x, dim) / lengths;
}

// Writes the best of the hits, and of each row only its best one.
void WriteDistinct(std::vector<Hit>& hits, size_t query, const Results& results) {
  std::ranges::sort(hits, [](const Hit& a, const Hit& b) {
    return a.row != b.row ? a.row < b.row : a.key > b.key;
  });
  TopK top;
  top.Reset(std::min(results.k, hits.size()));
  for (size_t i = 0; i < hits.size(); ++i) {
    if (i == 0 || hits[i].row != hits[i - 1].row) top.Push(hits[i]);
  }
  results.Write(query, top.Sorted());
  hits.clear();
}

}  // namespace

void Rerank(const Context& context, ftq_metric metric, const Vectors& queries,
            const Vectors& originals, Array<int64_t> candidates, size_t count,
            const Results& results) {
  const size_t dim = queries.dim;
  const double work =
      static_cast<double>(candidates.size) * static_cast<double>(originals.RowBytes());
  dispatch::Parallel(queries.rows, context.ThreadsFor(work), [&](dispatch::Tasks& tasks) {
    Scratch scratch;
    auto* q = scratch.Take<float>(dim);
    auto* x = scratch.Take<float>(dim);
    std::vector<Hit> hits;
    while (const auto query = tasks.Next()) {
      queries.Widen(context.kernels, *query, q);
      const double length = Length(q, dim);
      if (!std::isfinite(length)) queries.Reject(context.kernels, *query, "");
      for (size_t i = 0; i < count; ++i) {
        const int64_t row = candidates[*query * count + i];
        if (row == -1) continue;
        Require(row >= 0 && static_cast<size_t>(row) < originals.rows, "candidate ", row,
                " is not a row of originals, which has ", originals.rows);
        originals.Widen(context.kernels, row, x);
        const double key = ExactKey(metric, q, length, x, dim);
        if (!std::isfinite(key)) originals.Reject(context.kernels, row, "");
        hits.push_back({static_cast<float>(key), static_cast<float>(key), row});
      }
      WriteDistinct(hits, *query, results);
    }
  });
}

void MergeResults(Array<float> scores, Array<int64_t> ids, size_t queries, size_t count,
                  const Results& results) {
  std::vector<Hit> hits;
  size_t better = 0;  // than the entry before
  size_t worse = 0;
  for (size_t query = 0; query < queries; ++query) {
    for (size_t i = query * count; i < (query + 1) * count; ++i) {
      if (ids[i] == -1) continue;
      Require(ids[i] >= 0, "shard_ids: entry ", i, " is negative: ", ids[i]);
      if (std::isnan(scores[i])) Fail(FTQ_ERROR_VALUE, "shard_scores: entry ", i, " is NaN");
      const float key = results.measure == Measure::kDistance ? -scores[i] : scores[i];
      better += !hits.empty() && key > hits.back().key ? 1 : 0;
      worse += !hits.empty() && key < hits.back().key ? 1 : 0;
      hits.push_back({key, key, ids[i]});
    }
    WriteDistinct(hits, query, results);
  }
  // Where one list ends is not known here, so it takes more than chance would give.
  WarnIf(better >= 16 && better >= 3 * worse,
         "the shards' lists run from worst to best under this metric, so the worst rows are kept; "
         "pass the metric that they were searched with");
}

}  // namespace ftq::core
