#include "dense.h"

#ifdef __riscv
/* The fewest instructions that we know without a multiplier, four for each weight: 2 w x is
 * (w + x)² - w² - x², and only the first term has to be looked up for each pair. */
void DenseInt8(const int16_t* matrix, const int32_t* row_squares, const int8_t* x, uint32_t dim,
               uint32_t outputs, int32_t* work, uint16_t* signs) {
  int32_t* squares = work + 256;
  for (int32_t i = 0, square = 0; i <= 256; square += i + i + 1, ++i)
    squares[-i] = squares[i] = square;
  int32_t energy = 0;
  for (uint32_t j = 0; j < dim; ++j) energy += squares[x[j]];
  for (uint32_t first = 0; first < outputs; first += kDenseRows) {
    int32_t sums[kDenseRows];
#pragma GCC unroll 16
    for (int i = 0; i < kDenseRows; ++i) sums[i] = -energy - *row_squares++;
#pragma GCC unroll 4
    for (uint32_t j = 0; j < dim; ++j, matrix += kDenseRows) {
      const char* table = (const char*)(squares + x[j]);
      __asm__("" : "+r"(table)); /* or its base is added for each weight */
#pragma GCC unroll 16
      for (int i = 0; i < kDenseRows; ++i) {
        sums[i] += *(const int32_t*)(table + matrix[i]);
        __asm__ volatile("" : "+r"(sums[i])); /* or the terms are loaded first, and spilled */
      }
    }
    uint32_t bits = 0;
#pragma GCC unroll 16
    for (int i = 0; i < kDenseRows; ++i) bits |= (uint32_t)(sums[i] < 0) << i;
    *signs++ = (uint16_t)bits;
  }
}
#else
/* A Cortex-M0 does have a multiplier, though the smallest take 32 cycles for a product. */
void DenseInt8(const int16_t* matrix, const int32_t* row_squares, const int8_t* x, uint32_t dim,
               uint32_t outputs, int32_t* work, uint16_t* signs) {
  (void)row_squares;
  for (uint32_t j = 0; j < dim; ++j) work[j] = x[j];
  for (uint32_t first = 0; first < outputs; first += kDenseRows, matrix += dim * kDenseRows) {
    uint32_t bits = 0;
    for (int row = 0; row < kDenseRows; row += 2) {
      const int16_t* weights = matrix + row;
      int32_t a = 0;
      int32_t b = 0;
#pragma GCC unroll 4
      for (const int32_t* in = work; in != work + dim; ++in, weights += kDenseRows) {
        a += weights[0] * *in;
        b += weights[1] * *in;
      }
      bits |= (uint32_t)((a < 0) + 2 * (b < 0)) << row;
    }
    *signs++ = (uint16_t)bits;
  }
}
#endif

void DenseFloats(const float* matrix, const float* x, uint32_t dim, uint32_t outputs,
                 uint16_t* signs) {
  for (uint32_t row = 0; row < outputs; ++row) {
    float sum = 0;
    for (uint32_t j = 0; j < dim; ++j) sum += *matrix++ * x[j];
    signs[row / kDenseRows] |= (uint16_t)((sum < 0) << row % kDenseRows);
  }
}
