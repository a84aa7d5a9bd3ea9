#include "core/score/candidates.h"

#include "core/base/error.h"
#include "core/base/exact_sums.h"
#include "core/base/matrix.h"
#include "core/codec/decoder.h"
#include "core/codec/encoder.h"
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

bool LengthsDiffer(const KernelTable& kernels, const Vectors& originals,
                   Array<int64_t> candidates) {
  constexpr size_t kMostMeasured = 64;
  constexpr double kRoundingOfUnitRows = 1.005;  // as in bfloat16
  std::vector<float> x(originals.dim);
  double shortest = INFINITY;
  double longest = 0;
  for (size_t i = 0; i < std::min(candidates.size, kMostMeasured); ++i) {
    if (candidates[i] < 0) continue;
    originals.Widen(kernels, candidates[i], x.data());
    const double length = Length(x.data(), x.size());
    if (length > 0) shortest = std::min(shortest, length);
    longest = std::max(longest, length);
  }
  return longest > kRoundingOfUnitRows * shortest;
}

bool IsCodeOf(const Context& context, const Quantizer& quantizer, const uint8_t* code,
              const Vectors& x, size_t row) {
  const size_t size = quantizer.CodeSize();
  FloatMatrix pair(2, x.dim);
  x.Widen(context.kernels, row, pair[0]);
  if (!quantizer.InRange(Length(pair[0], x.dim))) return false;
  std::vector<uint8_t> codes(code, code + size);
  codes.resize(2 * size);
  Encode(context, quantizer, pair.View(x.name, 0, 1), {&codes[size], size});
  if (std::equal(code, code + size, &codes[size])) return true;

  // The squared distance between unrelated rows is the sum of theirs from the centre.
  Decode(context, quantizer, {"codes", {codes.data(), size}, 2, size}, true,
         {reinterpret_cast<uint8_t*>(pair[0]), pair.stride * sizeof(float)});
  const std::vector<float> origin(x.dim);
  const auto distance = [&](const float* a, const float* b) {
    return -ExactKey(FTQ_METRIC_L2, a, 0, b, x.dim);
  };
  const float* center = quantizer.Centered() ? quantizer.Center() : origin.data();
  return distance(pair[0], pair[1]) <= (distance(pair[0], center) + distance(pair[1], center)) / 16;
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
      const float key = results.score_kind == ScoreKind::kDistance ? -scores[i] : scores[i];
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
