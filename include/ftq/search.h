/* Scoring and search over the caller's codes. ftq.h has the rules that hold for every function. */
#ifndef FTQ_SEARCH_H
#define FTQ_SEARCH_H

#include <ftq/quantizer.h>

#define FTQ_MAX_K 16777216 /* results for one query */

#ifdef __cplusplus
extern "C" {
#endif

/* Estimates the metric for every pair: a row of codes.rows floats for each query. */
FTQ_API ftq_status ftq_score(const ftq_quantizer* quantizer, ftq_vectors queries, ftq_codes codes,
                             float* out, int64_t out_stride, int32_t threads);

/* The k best of ftq_score for each query, best first, ties to the earlier row. `scores` and `rows`
 * hold queries.rows × k packed entries. An unfilled slot has row -1 and the worst score: minus
 * infinity, or plus infinity for FTQ_METRIC_L2. Distances that were cut at 0 keep the order that
 * their estimates had. */
FTQ_API ftq_status ftq_search(const ftq_quantizer* quantizer, ftq_vectors queries, ftq_codes codes,
                              int64_t k, float* scores, int64_t* rows, int32_t threads);

/* The Hamming distance of every pair: a row of b.rows integers for each row of `a`. */
FTQ_API ftq_status ftq_hamming(ftq_codes a, ftq_codes b, int32_t* out, int64_t out_stride,
                               int32_t threads);

/* Like ftq_search, nearest first. An unfilled slot has row -1 and distance INT32_MAX. */
FTQ_API ftq_status ftq_hamming_search(ftq_codes queries, ftq_codes codes, int64_t k,
                                      int32_t* distances, int64_t* rows, int32_t threads);

typedef int32_t ftq_estimate;
enum {
  FTQ_ESTIMATE_COSINE = 0, /* cos(π h / N) */
  FTQ_ESTIMATE_PAPER = 1   /* sqrt(π/2) (N - 2h) / N, which shrinks small products by a fifth */
};

/* Turns Hamming distances h between signs of N = `rotated_dim` bits into inner products of unit
 * vectors. The distance of an unfilled slot gives minus infinity. */
FTQ_API ftq_status ftq_hamming_estimate(const int32_t* distances, int64_t count,
                                        int64_t rotated_dim, ftq_estimate estimate, float* out);

/* For ftq_rerank alone. It ranks by inner product, and warns if the candidates differ in length, so
 * that another metric would rank them otherwise. */
#define FTQ_METRIC_UNSTATED 255

/* Scores `count` packed candidates for each query exactly, and keeps the best k, as ftq_search
 * would. A candidate is a row of `originals`, or -1 to be skipped. One that is repeated comes
 * back once. Only those rows are read, so `originals` may be a mapped file. */
FTQ_API ftq_status ftq_rerank(ftq_metric metric, ftq_vectors queries, ftq_vectors originals,
                              const int64_t* candidates, int64_t count, int64_t k, float* scores,
                              int64_t* ids, int32_t threads);

/* Merges the results of shards into the best k. The inputs hold `count` packed entries for each
 * query, the shards' lists side by side. Ties go to the lower id, and id -1 is skipped. An id that
 * is repeated comes back once, with its best score. */
FTQ_API ftq_status ftq_merge_results(ftq_metric metric, const float* shard_scores,
                                     const int64_t* shard_ids, int64_t queries, int64_t count,
                                     int64_t k, float* scores, int64_t* ids);

#ifdef __cplusplus
}
#endif

#endif /* FTQ_SEARCH_H */
