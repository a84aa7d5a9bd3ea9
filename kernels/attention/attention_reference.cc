#include <algorithm>
#include <cmath>

#include "kernels/attention/attention.h"
#include "kernels/quantization/bit_stream_reference.h"

namespace ftq::kernels::scalar {

void WordDots(const float* query, const uint8_t* const* rows, size_t count, size_t length,
              float* dots) {
  for (size_t row = 0; row < count; ++row) {
    float sum = 0;
    for (size_t i = 0; i < length; ++i) sum += query[i] * LoadAt<int16_t>(rows[row], i);
    dots[row] = sum * StepOf(rows[row], length);
  }
}

void AddWords(const float* weights, const uint8_t* const* rows, size_t count, size_t length,
              float* out) {
  for (size_t row = 0; row < count; ++row) {
    const float gain = weights[row] * StepOf(rows[row], length);
    for (size_t i = 0; i < length; ++i) out[i] += gain * LoadAt<int16_t>(rows[row], i);
  }
}

void AddByIndex(const uint8_t* indexes, size_t tokens, Sums table, size_t queries, Sums logits) {
  for (size_t query = 0; query < queries; ++query) {
    for (size_t i = 0; i < tokens; ++i) logits[query][i] += table[query][indexes[i]];
  }
}

void CapLogits(float* logits, size_t tokens, float cap) {
  for (size_t token = 0; token < tokens; ++token)
    logits[token] = cap * std::tanh(logits[token] / cap);
}

float MaskLogits(float* logits, const void* mask, size_t tokens) {
  float largest = -INFINITY;
  for (size_t token = 0; token < tokens; ++token) {
    const float added = mask != nullptr ? LoadAt<float>(mask, token) : 0;
    logits[token] = added == -INFINITY ? added : logits[token] + added;
    if (!(logits[token] < INFINITY)) return NAN;
    largest = std::max(largest, logits[token]);
  }
  return largest;
}

float SoftmaxWeights(const float* logits, size_t tokens, float largest, const float* scales,
                     float* weights) {
  float sum = 0;
  for (size_t token = 0; token < tokens; ++token) {
    const float exponent = logits[token] - largest;
    const bool counts = !(exponent < kLowestExponent);
    weights[token] = counts ? std::exp(exponent) * scales[token] : 0;
    sum += counts ? std::exp(exponent) : 0;
  }
  return sum;
}

void AddValues(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
               size_t heads, float* out, Lookahead /*ahead*/) {
  for (size_t token = 0; token < tokens; ++token) {
    for (size_t i = 0; i < length; ++i) {
      const auto level = static_cast<float>(ReadLevel(codebook, codes[token], i));
      for (size_t head = 0; head < heads; ++head)
        out[head * length + i] += weights[head][token] * level;
    }
  }
}

}  // namespace ftq::kernels::scalar
