#include <bit>

#include "kernels/ordered_sum.h"
#include "kernels/rows/rows.h"

namespace ftq::kernels::scalar {

void WidenF16(const uint8_t* in, size_t count, float* out) {
  for (size_t i = 0; i < count; ++i) {
    const uint32_t half = LoadAt<uint16_t>(in, i);
    const uint32_t exponent = half >> 10 & 31;
    const uint32_t fraction = half & 1023;
    const uint32_t wide_exponent = exponent == 31 ? 255 : exponent + 127 - 15;
    const float size = exponent == 0 ? static_cast<float>(fraction) * 0x1p-24F
                                     : std::bit_cast<float>(wide_exponent << 23 | fraction << 13);
    StoreAt(out, i, std::bit_cast<uint32_t>(size) | half >> 15 << 31);
  }
}

void WidenBf16(const uint8_t* in, size_t count, float* out) {
  for (size_t i = 0; i < count; ++i) StoreAt(out, i, uint32_t{LoadAt<uint16_t>(in, i)} << 16);
}

void Affine(const void* in, size_t count, float gain, const float* shift, void* out) {
  for (size_t i = 0; i < count; ++i) {
    StoreAt(out, i, LoadAt<float>(in, i) * gain + (shift != nullptr ? shift[i] : 0));
  }
}

ExactSums RerankSums(ExactTerms terms, const double* q, const uint8_t* x, size_t count,
                     const uint8_t* /*next*/) {
  OrderedSum<double> main;
  OrderedSum<double> squares;
  for (size_t i = 0; i < count; ++i) {
    const double value = LoadAt<float>(x, i);
    main.Add(i, terms == ExactTerms::kDifferences ? (q[i] - value) * (q[i] - value) : q[i] * value);
    if (terms == ExactTerms::kProductsAndSquares) squares.Add(i, value * value);
  }
  return {main.Total(), squares.Total()};
}

void RowDots(const float* data, size_t rows, size_t length, const float* other, float* dots) {
  for (size_t row = 0; row < rows; ++row) {
    const float* x = data + row * length;
    const float* y = other != nullptr ? other : x;
    OrderedSum sum;
    for (size_t i = 0; i < length; ++i) sum.Add(i, x[i] * y[i]);
    dots[row] = sum.Total();
  }
}

}  // namespace ftq::kernels::scalar
