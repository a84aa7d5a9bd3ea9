// Narrowing lists of candidates down to a top k. Each query has `count` of them, and -1 is none.
// One that is listed twice comes back once.
#pragma once

#include "core/search/top_k.h"

namespace ftq::core {

// By their exact scores against the original vectors.
void Rerank(const Context& context, ftq_metric metric, const Vectors& queries,
            const Vectors& originals, Array<int64_t> candidates, size_t count,
            const Results& results);

// By the scores that they have.
void MergeResults(Array<float> scores, Array<int64_t> ids, size_t queries, size_t count,
                  const Results& results);

}  // namespace ftq::core
