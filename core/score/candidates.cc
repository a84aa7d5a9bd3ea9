#include "core/score/candidates.h"

#include <bit>

#include "core/base/error.h"
#include "core/base/exact_sums.h"
#include "core/base/matrix.h"
#include "core/codec/decoder.h"
#include "core/codec/encoder.h"
#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

// `q` is the query in doubles. The row `next` is prefetched.
double ExactKey(const KernelTable& kernels, ftq_metric metric, std::span<const double> q,
                double q_length, const uint8_t* x, const uint8_t* next) {
  using kernels::ExactTerms;
  const ExactTerms terms = metric == FTQ_METRIC_L2   ? ExactTerms::kDifferences
                           : metric == FTQ_METRIC_IP ? ExactTerms::kProducts
                                                     : ExactTerms::kProductsAndSquares;
  const kernels::ExactSums sums = kernels.RerankSums(terms, q.data(), x, q.size(), next);
  if (metric != FTQ_METRIC_COSINE) return metric == FTQ_METRIC_L2 ? -sums.main : sums.main;
  const double lengths = q_length * std::sqrt(sums.squares);
  return lengths == 0 ? 0 : sums.main / lengths;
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

// Copies `count` candidates from `first` on to `rows`, each only once, and returns how many those
// are. `seen` is room for a hash table, whose size is a power of two above `count`.
size_t ListDistinct(Array<int64_t> candidates, size_t first, size_t count, size_t limit,
                    int64_t* rows, std::span<int64_t> seen) {
  std::ranges::fill(seen, -1);
  size_t distinct = 0;
  for (size_t i = first; i < first + count; ++i) {
    const int64_t row = candidates[i];
    if (row == -1) continue;
    Require(row >= 0 && static_cast<size_t>(row) < limit, "candidate ", row,
            " is not a row of originals, which has ", limit);
    size_t slot = static_cast<uint64_t>(row) * 0x9E3779B97F4A7C15 >> 32;
    while (seen[slot &= seen.size() - 1] != -1 && seen[slot] != row) ++slot;
    if (std::exchange(seen[slot], row) != row) rows[distinct++] = row;
  }
  return distinct;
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
    const std::span<int64_t> seen(scratch.Take<int64_t>(std::bit_ceil(4 * count)),
                                  std::bit_ceil(4 * count));
    const std::span<double> wide(scratch.Take<double>(dim), dim);
    auto* rows = scratch.Take<int64_t>(count);
    // Rows are fetched about this many bytes ahead of their turn.
    constexpr size_t kBytesAhead = 4096;
    const size_t ahead = DivideUp(kBytesAhead, originals.RowBytes());
    const bool in_place = originals.dtype == FTQ_F32;
    TopK top;
    while (const auto query = tasks.Next()) {
      queries.Widen(context.kernels, *query, q);
      const double length = Length(q, dim);
      if (!std::isfinite(length)) queries.Reject(context.kernels, *query, "");
      std::copy_n(q, dim, wide.begin());
      const size_t distinct =
          ListDistinct(candidates, *query * count, count, originals.rows, rows, seen);
      top.Reset(std::min(results.k, distinct));
      for (size_t i = 0; i < distinct; ++i) {
        if (!in_place) originals.Widen(context.kernels, rows[i], x);
        const double key =
            ExactKey(context.kernels, metric, wide, length,
                     in_place ? originals.data[rows[i]] : reinterpret_cast<uint8_t*>(x),
                     originals.data[rows[std::min(i + ahead, distinct - 1)]]);
        if (!std::isfinite(key)) originals.Reject(context.kernels, rows[i], "");
        top.Push({static_cast<float>(key), static_cast<float>(key), rows[i]});
      }
      results.Write(*query, top.Sorted());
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
    return SumOver(x.dim, [&](size_t i) { return (double{a[i]} - b[i]) * (double{a[i]} - b[i]); });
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
