#include "arithmetic.h"

#define SQUARES_4(x) (x) * (x), ((x) + 1) * ((x) + 1), ((x) + 2) * ((x) + 2), ((x) + 3) * ((x) + 3)
#define SQUARES_16(x) SQUARES_4(x), SQUARES_4((x) + 4), SQUARES_4((x) + 8), SQUARES_4((x) + 12)
#define SQUARES_64(x) \
  SQUARES_16(x), SQUARES_16((x) + 16), SQUARES_16((x) + 32), SQUARES_16((x) + 48)

static const uint16_t kSquares[256] = {SQUARES_64(0), SQUARES_64(64), SQUARES_64(128),
                                       SQUARES_64(192)};

/* Below 2^16. With x = 256 h + l, the cross term 2 h l is h² + l² - (h - l)². */
static NO_INLINE uint32_t Square(uint32_t x) {
  const uint32_t high = kSquares[x >> 8];
  const uint32_t low = kSquares[x & 255];
  const uint32_t cross = high + low - kSquares[Size((int32_t)(x >> 8) - (int32_t)(x & 255))];
  return (high << 16) + (cross << 8) + low;
}

/* By quarter squares. */
int32_t ftq_edge_product(int32_t a, int32_t b) {
  return (int32_t)(Square(Size(a + b)) >> 2) - (int32_t)(Square(Size(a - b)) >> 2);
}

int32_t ftq_edge_shift(int32_t x, int32_t left) {
  return left > 0 ? (int32_t)((uint32_t)x << (left & 31)) : ShiftDown(x, -left);
}

int32_t ftq_edge_width(uint32_t x) {
  int32_t width = 0;
  for (; x > 255; x >>= 8) width += 8;
  for (; x != 0; x >>= 1) ++width;
  return width;
}

int32_t ftq_edge_widest(const int32_t* x, uint32_t count) {
  uint32_t all = 0;
  for (const int32_t* end = x + count; x != end; ++x) all |= Size(*x);
  return ftq_edge_width(all);
}

NO_INLINE int32_t ftq_edge_mantissa(Real x, int32_t bits) { return Mantissa(x, bits); }

Real ftq_edge_real(int32_t x, int32_t exponent) {
  const int32_t width = ftq_edge_width(Size(x));
  const int32_t biased = exponent + width + 126;
  if (x == 0 || biased <= 0) return 0;
  const Real size =
      biased > 253 ? 0x7F000000 : (uint32_t)biased << 23 | Size(x) << (32 - width) << 1 >> 9;
  return ((uint32_t)x & REAL_SIGN) | size;
}

NO_INLINE int32_t ftq_edge_to_fixed(uint32_t score, int32_t shift) {
  const int32_t mantissa = ftq_edge_mantissa(score, 30);
  const int32_t right = -Exponent(score, 30) - (shift < -256 ? -256 : shift > 256 ? 256 : shift);
  if (right >= 0 || mantissa == 0) return ShiftDown(mantissa, right & INT32_MAX);
  return mantissa < 0 ? -(1 << 30) : 1 << 30;
}

Real ftq_edge_plus(Real a, Real b) {
  const int32_t exponent = Exponent(a << 1 > b << 1 ? a : b, 30);
  return ftq_edge_real(ftq_edge_to_fixed(a, -exponent) + ftq_edge_to_fixed(b, -exponent), exponent);
}

Real ftq_edge_times(Real a, Real b) {
  a = Narrowed(a);
  b = Narrowed(b);
  return ftq_edge_real(ftq_edge_product(ftq_edge_mantissa(a, 15), ftq_edge_mantissa(b, 15)),
                       Exponent(a, 15) + Exponent(b, 15));
}

/* Long division. */
Real ftq_edge_over(Real a, Real b) {
  enum { kDigits = 20 };
  const int32_t divisor = ftq_edge_mantissa(b & ~REAL_SIGN, 24);
  int32_t rest = ftq_edge_mantissa(a & ~REAL_SIGN, 24);
  int32_t quotient = 0;
  for (int digit = 0; divisor != 0 && digit < kDigits; ++digit, rest <<= 1) {
    quotient <<= 1;
    if (rest < divisor) continue;
    rest -= divisor;
    ++quotient;
  }
  return ftq_edge_real((a ^ b) >= REAL_SIGN ? -quotient : quotient,
                       Exponent(a, 0) - Exponent(b, 0) - (kDigits - 1));
}

/* A binary digit at a time. */
Real ftq_edge_root(Real x) {
  const int32_t left = 2 - (Exponent(x, 30) & 1);
  uint32_t rest = (uint32_t)ftq_edge_mantissa(x, 30) << left;
  uint32_t root = 0;
  for (uint32_t digit = 1U << 30; digit != 0; digit >>= 2) {
    const uint32_t trial = root + digit;
    root >>= 1;
    if (rest < trial) continue;
    rest -= trial;
    root += digit;
  }
  return ftq_edge_real((int32_t)(root + (rest > root)), (Exponent(x, 30) - left) >> 1);
}

/* What to shift them down by, so that they fit `bits` even when rounded up. */
static int32_t Excess(const int32_t* x, uint32_t count, int32_t bits) {
  const int32_t excess = ftq_edge_widest(x, count) - bits;
  return excess > 0 ? excess + 1 : 0;
}

Real ftq_edge_dot(const int32_t* x, const int32_t* full, uint32_t count, int32_t exponent) {
  const int32_t right = Excess(x, count, full != NULL ? 15 : 16);
  const int32_t half = 1 << right >> 1;
  exponent += right + (full != NULL ? 15 : exponent + right);
  int64_t sum = 0;
  for (const int32_t* end = x + count; x != end; ++x) {
    const int32_t own = (*x + half) >> right;
    sum += full != NULL ? ftq_edge_product(own, (*full++ + (1 << 14)) >> 15)
                        : (int64_t)Square(Size(own));
  }
  for (; sum != (int32_t)sum; exponent += 4) sum >>= 4;
  return ftq_edge_real((int32_t)sum, exponent);
}
