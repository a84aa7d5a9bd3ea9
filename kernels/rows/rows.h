// Plain arithmetic on rows of floats, before and after the rotation.
#pragma once

#include "kernels/buffers.h"

namespace ftq::kernels {

// The sums that reranking needs of a query q and a row x.
enum class ExactTerms : uint8_t { kProducts, kProductsAndSquares, kDifferences };
struct ExactSums {
  double main;     // of q × x, or for kDifferences of (q - x)²
  double squares;  // of x², for kProductsAndSquares
};

namespace FTQ_TARGET {

// Sums in double precision, in the order of OrderedSum. `x` has `count` floats at any alignment.
// The same count of floats at `next`, which may be anywhere, is prefetched meanwhile.
ExactSums RerankSums(ExactTerms terms, const double* q, const uint8_t* x, size_t count,
                     const uint8_t* next);

// Half-precision and bfloat16 values to floats. Any count, any alignment.
void WidenF16(const uint8_t* in, size_t count, float* out);
void WidenBf16(const uint8_t* in, size_t count, float* out);

// out = in × gain + shift, with zeros for a null `shift`. Any count, any alignment, or in place.
void Affine(const void* in, size_t count, float gain, const float* shift, void* out);

// The inner product of each packed row of `length` floats with `other`, or with itself if that is
// null. `length` is a multiple of kGranule.
void RowDots(const float* data, size_t rows, size_t length, const float* other, float* dots);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
