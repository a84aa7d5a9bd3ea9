#include <ftq/query.h>

#include "core/abi/boundary.h"
#include "core/score/candidates.h"
#include "core/score/code_search.h"
#include "core/score/hamming.h"

using namespace ftq::core;

ftq_status ftq_score(const ftq_quantizer* quantizer, ftq_vectors queries, ftq_codes codes,
                     float* out, int64_t out_stride, int32_t threads) {
  return Guard([&] {
    const Quantizer& q = Unwrap(quantizer);
    const Vectors in = CheckVectors(queries, "queries", q.Dim());
    const Codes rows = CheckCodes(codes, "codes", q.CodeSize());
    Score(ContextFor(threads), q, in, rows,
          CheckOutput(out, in.rows, rows.rows * sizeof(float), out_stride));
  });
}

ftq_status ftq_search(const ftq_quantizer* quantizer, ftq_vectors queries, ftq_codes codes,
                      int64_t k, float* scores, int64_t* rows, int32_t threads) {
  return ftq_scan(quantizer, queries, codes, k, nullptr, scores, rows, threads);
}

ftq_status ftq_hamming(ftq_codes a, ftq_codes b, int32_t* out, int64_t out_stride,
                       int32_t threads) {
  return Guard([&] {
    const Codes left = CheckCodes(a, "a", 0);
    const Codes right = CheckCodes(b, "b", left.size);
    Hamming(ContextFor(threads), left, right,
            CheckOutput(out, left.rows, right.rows * sizeof(int32_t), out_stride));
  });
}

ftq_status ftq_hamming_search(ftq_codes queries, ftq_codes codes, int64_t k, int32_t* distances,
                              int64_t* rows, int32_t threads) {
  return Guard([&] {
    const Codes in = CheckCodes(queries, "queries", 0);
    const Results results = CheckResults(ScoreKind::kHamming, in.rows, k, distances, rows, "rows");
    HammingSearch(ContextFor(threads), in, CheckCodes(codes, "codes", in.size), results);
  });
}

ftq_status ftq_hamming_estimate(const int32_t* distances, int64_t count, int64_t rotated_dim,
                                ftq_estimate estimate, float* out) {
  return Guard([&] {
    const auto in = CheckArray(distances, CheckCount(count, "count"), 1, "distances");
    CheckArray(out, in.size, 1, "out");
    HammingEstimate(in, rotated_dim, estimate, out);
  });
}

ftq_status ftq_rerank(ftq_metric metric, ftq_vectors queries, ftq_vectors originals,
                      const int64_t* candidates, int64_t count, int64_t k, float* scores,
                      int64_t* ids, int32_t threads) {
  return Guard([&] {
    const bool unstated = metric == FTQ_METRIC_UNSTATED;
    if (unstated) metric = FTQ_METRIC_IP;
    CheckMetric(metric);
    const Vectors in = CheckVectors(queries, "queries", 0);
    const Vectors rows = CheckVectors(originals, "originals", in.dim);
    const auto lists = CheckArray(candidates, in.rows, CheckCount(count, "count"), "candidates");
    const Context context = ContextFor(threads);
    Rerank(context, metric, in, rows, lists, count,
           CheckResults(ScoreKindOf(metric), in.rows, k, scores, ids, "ids"));
    WarnIf(
        unstated && count > 1 && LengthsDiffer(context.kernels, rows, lists),
        "rerank has no metric, so it ranks by inner product, but the rows differ in length; pass "
        "the metric that they were searched with, or let the index's search rerank them");
  });
}

ftq_status ftq_merge_results(ftq_metric metric, const float* shard_scores, const int64_t* shard_ids,
                             int64_t queries, int64_t count, int64_t k, float* scores,
                             int64_t* ids) {
  return Guard([&] {
    CheckMetric(metric);
    const size_t rows = CheckCount(queries, "queries");
    const size_t columns = CheckCount(count, "count");
    const auto in_scores = CheckArray(shard_scores, rows, columns, "shard_scores");
    const auto in_ids = CheckArray(shard_ids, rows, columns, "shard_ids");
    MergeResults(in_scores, in_ids, rows, columns,
                 CheckResults(ScoreKindOf(metric), rows, k, scores, ids, "ids"));
  });
}
