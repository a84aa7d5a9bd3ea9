// The rows that a fit looks at.
#pragma once

#include "core/base/matrix.h"
#include "core/base/progress.h"
#include "core/codec/quantizer.h"

namespace ftq::core {

// Up to `most` rows from all over `x`, in random order, and of length 1 for cosine.
FloatMatrix DrawSample(const Context& context, const Vectors& x, size_t most, ftq_metric metric,
                       uint64_t seed, const Progress& progress);

// Moves to the front the rows that are no copy, or near copy, of one of the first `guarded` such
// rows, and returns how many they are. `plain` has one bit and the sample's centre.
size_t PutDistinctFirst(const Context& context, const Quantizer& plain, size_t guarded,
                        FloatMatrix& sample);

// Queries that point anywhere. For l2 they lie as far from the centre as the rows do.
FloatMatrix DrawStrangers(const Quantizer& plain, const Vectors& rows, size_t count);

// The mean of the rows, but for any that are so long that they would drag it away from the rest.
std::vector<float> RobustCenter(const FloatMatrix& rows);

// The inner product of each row of `a` with each of `b`, to about five digits of their lengths'.
FloatMatrix Products(const Context& context, const FloatMatrix& a, const FloatMatrix& b);

double MedianLength(const FloatMatrix& rows);

}  // namespace ftq::core
