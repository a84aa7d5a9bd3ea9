// The steps of attention that follow the logits, which are ordinary scores. These kernels alone may
// round differently from one ISA to another.
#pragma once

#include "kernels/scoring/scoring.h"

namespace ftq::kernels {

// A token this far below the largest logit gets no weight. That keeps subnormal numbers, which are
// slow, out of the sums.
inline constexpr float kLowestExponent = -40;

// The most for one call. Their weighted sums fit 32 bits.
inline constexpr size_t kMaxTokens = kTileBlocks * kBlockRows;

// A row in 16 bits is `length` words, then the float that a word of 1 stands for. That is a power
// of two, so that sums of such rows are the same bits with and without FMA.
FTQ_INLINE constexpr size_t WordRowBytes(size_t length) { return 2 * length + sizeof(float); }
FTQ_INLINE float StepOf(const uint8_t* row, size_t length) {
  return LoadAt<float>(row + 2 * length);
}

namespace FTQ_TARGET {

// The inner product of `query` with each of those rows.
void WordDots(const float* query, const uint8_t* const* rows, size_t count, size_t length,
              float* dots);

// Adds weight × row to `out`, for each of them in turn.
void AddWords(const float* weights, const uint8_t* const* rows, size_t count, size_t length,
              float* out);

// Adds table[query][indexes[token]] to logits[query][token]. It is fastest for runs of one index.
void AddByIndex(const uint8_t* indexes, size_t tokens, Sums table, size_t queries, Sums logits);

// Replaces each logit x by cap × tanh(x / cap), up to a multiple of kBlockRows.
void CapLogits(float* logits, size_t tokens, float cap);

// Adds `mask` (any alignment, or null) to the logits and returns the largest, or NaN if one is NaN
// or +∞. Minus infinity in the mask replaces even a NaN. Both this and SoftmaxWeights may use the
// arrays of floats up to a multiple of kBlockRows.
float MaskLogits(float* logits, const void* mask, size_t tokens);

// Stores exp(logit - largest) × scale for each token, and returns the sum of the exponentials.
float SoftmaxWeights(const float* logits, size_t tokens, float largest, const float* scales,
                     float* weights);

// Adds Σ weight × level over the tokens to each head's row of `length` floats. The weights are as
// SoftmaxWeights left them, with zeros to the end of their last vector. Four bytes must be readable
// after each row of codes.
void AddValues(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
               size_t heads, float* out, Lookahead ahead);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
