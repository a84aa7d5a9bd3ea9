/* Arithmetic without a multiplier. A product of two coordinates is read from a table of squares.
 * The few numbers that a row has besides are Reals. */
#ifndef FTQ_EDGE_ARITHMETIC_H
#define FTQ_EDGE_ARITHMETIC_H

#include "ftq_edge.h"

#define INLINE static inline __attribute__((always_inline, unused))
#define NO_INLINE __attribute__((noinline))
#define UNROLL _Pragma("GCC unroll 16")

/* The bits of a finite float. Products are good to 15 bits, a subnormal number counts as zero, and
 * a result that is too large is held at 2^127. */
typedef uint32_t Real;

#define REAL_ONE 0x3F800000U
#define REAL_SIGN 0x80000000U

INLINE uint32_t Size(int32_t x) { return x < 0 ? 0U - (uint32_t)x : (uint32_t)x; }

/* Rounded down, by any distance. A shift to the left must not overflow. */
INLINE int32_t ShiftDown(int32_t x, int32_t right) { return x >> (right < 31 ? right : 31); }
int32_t ftq_edge_shift(int32_t x, int32_t left);

INLINE uint32_t Load32(const uint8_t* at) {
  return at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

/* x is about Mantissa × 2^Exponent, with a mantissa of so many bits. */
INLINE int32_t Exponent(Real x, int32_t bits) { return (int32_t)(x >> 23 & 255) - 126 - bits; }
INLINE int32_t Mantissa(Real x, int32_t bits) {
  const int32_t size = x << 1 >> 24 == 0 ? 0 : (int32_t)((x << 8 | REAL_SIGN) >> (32 - bits));
  return x >= REAL_SIGN ? -size : size;
}

/* The same out of line, for all but the scan. */
int32_t ftq_edge_mantissa(Real x, int32_t bits);

/* The nearest with a mantissa of 15 bits. */
INLINE Real Narrowed(Real x) { return (x + 256) & ~511U; }

/* For sizes that add up to less than 2^16. */
int32_t ftq_edge_product(int32_t a, int32_t b);

/* The bits that a number needs, or the largest of several. */
int32_t ftq_edge_width(uint32_t x);
int32_t ftq_edge_widest(const int32_t* x, uint32_t count);

/* x × 2^exponent */
Real ftq_edge_real(int32_t x, int32_t exponent);

Real ftq_edge_plus(Real a, Real b);
Real ftq_edge_times(Real a, Real b);
/* Zero if b is. */
Real ftq_edge_over(Real a, Real b);
Real ftq_edge_root(Real x);

/* ⟨x, full⟩, where those of `full` have up to 30 bits and `exponent` is that of a product. If
 * `full` is NULL, ⟨x, x⟩ for x in units of 2^exponent. */
Real ftq_edge_dot(const int32_t* x, const int32_t* full, uint32_t count, int32_t exponent);
INLINE Real Energy(const int32_t* x, uint32_t count, int32_t exponent) {
  return ftq_edge_dot(x, NULL, count, exponent);
}

#endif /* FTQ_EDGE_ARITHMETIC_H */
