// Narrowing lists of candidates down to a top k. Each query has `count` of them, and -1 is none.
// One that is listed twice comes back once.
#pragma once

#include "core/codec/quantizer.h"
#include "core/score/top_k.h"

namespace ftq::core {

// By their exact scores against the original vectors.
void Rerank(const Context& context, ftq_metric metric, const Vectors& queries,
            const Vectors& originals, Array<int64_t> candidates, size_t count,
            const Results& results);

// Whether some of the first candidates differ in length by enough to change their order.
bool LengthsDiffer(const KernelTable& kernels, const Vectors& originals, Array<int64_t> candidates);

// Whether a code was made from this row of `x`, or from one that differs only by rounding.
bool IsCodeOf(const Context& context, const Quantizer& quantizer, const uint8_t* code,
              const Vectors& x, size_t row);

// By the scores that they have.
void MergeResults(Array<float> scores, Array<int64_t> ids, size_t queries, size_t count,
                  const Results& results);

}  // namespace ftq::core
