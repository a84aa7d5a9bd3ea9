// Sums in double precision, which holds the square of every float, in one fixed order.
#pragma once

#include <cmath>
#include <cstddef>

#include "kernels/buffers.h"

namespace ftq::core {

template <class Term>
double SumOver(size_t count, const Term& term) {
  constexpr size_t kParts = 8;
  double parts[kParts] = {};
  size_t i = 0;
  for (; i + kParts <= count; i += kParts) {
    for (size_t j = 0; j < kParts; ++j) parts[j] += term(i + j);
  }
  double sum = 0;
  for (; i < count; ++i) sum += term(i);
  for (const double part : parts) sum += part;
  return sum;
}

// The arrays hold floats, at any alignment.
inline double Dot(const void* a, const void* b, size_t count) {
  using kernels::LoadAt;
  return SumOver(count,
                 [&](size_t i) { return double{LoadAt<float>(a, i)} * LoadAt<float>(b, i); });
}

inline double Length(const float* x, size_t count) { return std::sqrt(Dot(x, x, count)); }

}  // namespace ftq::core
