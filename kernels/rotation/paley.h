// Hadamard matrices of order 12, 20 and 28. Each is symmetric, so it is its own inverse up to a
// factor, and its first row and column are positive.
#pragma once

#include "kernels/buffers.h"

namespace ftq::kernels {

template <size_t kOrder>
struct PaleyMatrix {
  bool negative[kOrder][kOrder] = {};

  consteval PaleyMatrix() {
    for (size_t i = 0; i < kOrder; ++i) {
      for (size_t j = 0; j < kOrder; ++j) {
        negative[i][j] = Entry(i, j) * Entry(i, 0) * Entry(0, j) < 0;
      }
    }
  }

 private:
  // +1 where `value` is a non-zero square modulo `prime`, otherwise -1.
  static consteval int Square(size_t value, size_t prime) {
    for (size_t root = 1; root < prime; ++root) {
      if (root * root % prime == value % prime) return 1;
    }
    return -1;
  }

  static consteval int Entry(size_t i, size_t j) {
    if (kOrder != 28) {  // Paley's first construction, for the primes 11 and 19
      return i == 0 || j == 0 ? 1 : Square(i + j - 2, kOrder - 1);
    }
    // His second, for the prime 13: a 2 × 2 block for each entry of a conference matrix.
    const size_t row = i / 2;
    const size_t column = j / 2;
    if (row == column) return i % 2 == 0 && j % 2 == 0 ? 1 : -1;
    const int conference = row == 0 || column == 0 ? 1 : Square(13 + row - column, 13);
    return i % 2 == 1 && j % 2 == 1 ? -conference : conference;
  }
};

template <size_t kOrder>
inline constexpr PaleyMatrix<kOrder> kPaley;

}  // namespace ftq::kernels
