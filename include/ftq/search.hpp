// search.h, in C++.
#pragma once

#include <ftq/base.hpp>

namespace ftq {

inline std::vector<int32_t> hamming(ftq_codes a, ftq_codes b, int threads = 0) {
  auto out = detail::matrix<int32_t>(a.rows, b.rows);
  check(ftq_hamming(a, b, out.data(), 0, threads));
  return out;
}

inline Results<int32_t> hamming_search(ftq_codes queries, ftq_codes rows, int64_t k,
                                       int threads = 0) {
  Results<int32_t> out(queries.rows, k);
  check(ftq_hamming_search(queries, rows, k, out.scores.data(), out.ids.data(), threads));
  return out;
}

inline std::vector<float> hamming_estimate(std::span<const int32_t> distances, int64_t rotated_dim,
                                           Estimate estimate = Estimate::cosine) {
  std::vector<float> out(distances.size());
  check(ftq_hamming_estimate(distances.data(), std::ssize(distances), rotated_dim,
                             static_cast<ftq_estimate>(estimate), out.data()));
  return out;
}

// `candidates` has equally many for each query. Without a metric it ranks by inner product, and
// last_warning() tells if that may be a mistake.
inline Results<float> rerank(ftq_vectors queries, ftq_vectors originals,
                             std::span<const int64_t> candidates, int64_t k,
                             Metric metric = Metric{FTQ_METRIC_UNSTATED}, int threads = 0) {
  Results<float> out(queries.rows, k);
  const int64_t count = queries.rows == 0 ? 0 : detail::rows_in(candidates.size(), queries.rows);
  check(ftq_rerank(static_cast<ftq_metric>(metric), queries, originals, candidates.data(), count, k,
                   out.scores.data(), out.ids.data(), threads));
  return out;
}

inline Results<float> merge_results(std::span<const Results<float>> shards, int64_t k,
                                    Metric metric = Metric::ip) {
  detail::require(!shards.empty(), "shards is empty");
  const int64_t queries = detail::rows_in(shards.front().ids.size(), shards.front().k);
  int64_t count = 0;
  for (const Results<float>& shard : shards) {
    detail::require(detail::rows_in(shard.ids.size(), shard.k) == queries &&
                        shard.scores.size() == shard.ids.size(),
                    "the shards do not have the same number of queries");
    count += shard.k;
  }
  Results<float> all(0, count);
  for (int64_t query = 0; query < queries; ++query) {
    for (const Results<float>& shard : shards) {
      const int64_t at = query * shard.k;
      all.scores.insert(all.scores.end(), shard.scores.begin() + at,
                        shard.scores.begin() + at + shard.k);
      all.ids.insert(all.ids.end(), shard.ids.begin() + at, shard.ids.begin() + at + shard.k);
    }
  }
  Results<float> out(queries, k);
  check(ftq_merge_results(static_cast<ftq_metric>(metric), all.scores.data(), all.ids.data(),
                          queries, count, k, out.scores.data(), out.ids.data()));
  return out;
}

}  // namespace ftq
