// Random signs and Hadamard transforms. Only Fwht multiplies, to normalise.
#pragma once

#include "kernels/buffers.h"

namespace ftq::kernels {

inline constexpr size_t kLongestRotation = 65536;

// `rounds` times: flip the signs, then apply H_order ⊗ H_block, with block a power of two.
// The result is sqrt(rotated_dim)^rounds times longer than the input.
struct Rotation {
  size_t dim;
  size_t rotated_dim;  // order × block; block is at least 8
  size_t order;        // 1, 12, 20 or 28
  size_t rounds;
  const uint8_t* signs;  // rotated_dim bits for each round

  [[nodiscard]] FTQ_INLINE const uint8_t* SignsOf(size_t round) const {
    return signs + round * (rotated_dim / 8);
  }
};

// Every rotated coordinate depends on every input, so the first granule shows a NaN, an infinity or
// a row so large that other sums may have overflowed. Signs refuses a row that reaches this there.
inline constexpr float kSignsLimit = 0x1p120F;

namespace FTQ_TARGET {

// The orthonormal Walsh-Hadamard transform of rows of `length` floats; `out` may be `in`. Only the
// reference takes lengths below kGranule. Returns the first row that is not finite, or `rows`.
size_t Fwht(Rows in, size_t rows, size_t length, MutableRows out);

// Rows of `dim` floats to packed rows of `rotated_dim` floats. `out` may hold the input, in rows of
// `rotated_dim`. The sign of a zero is unspecified.
void Rotate(const Rotation& rotation, Rows in, size_t rows, float* out, Lookahead ahead);

// The transpose of Rotate, in place on packed rows of `rotated_dim` floats.
void Unrotate(const Rotation& rotation, float* data, size_t rows);

// Rotates into `work` and stores one bit for each coordinate, set where it is negative.
// Returns the first row that fails kSignsLimit, or `rows`.
size_t Signs(const Rotation& rotation, Rows in, size_t rows, float* work, MutableRows out,
             Lookahead ahead);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
