#include <cmath>

#include "kernels/rotation/butterfly_reference.h"
#include "kernels/rotation/paley.h"
#include "kernels/rotation/rotation.h"

namespace ftq::kernels::scalar {
namespace {

// H_order across the blocks of `x`. Terms are added in fours, which Highway shares between outputs.
template <size_t kOrder>
void MixBlocks(float* x, size_t block) {
  for (size_t column = 0; column < block; ++column) {
    float in[kOrder];
    for (size_t j = 0; j < kOrder; ++j) in[j] = x[j * block + column];
    for (size_t i = 0; i < kOrder; ++i) {
      const auto term = [&](size_t j) { return kPaley<kOrder>.negative[i][j] ? -in[j] : in[j]; };
      float sum = 0;
      for (size_t j = 0; j < kOrder; j += 4) {
        sum += (term(j) + term(j + 1)) + (term(j + 2) + term(j + 3));
      }
      x[i * block + column] = sum;
    }
  }
}

void Hadamard(const Rotation& rotation, float* x) {
  const size_t block = rotation.rotated_dim / rotation.order;
  Butterflies(x, rotation.rotated_dim, block);
  if (rotation.order == 12) MixBlocks<12>(x, block);
  if (rotation.order == 20) MixBlocks<20>(x, block);
  if (rotation.order == 28) MixBlocks<28>(x, block);
}

void FlipSigns(const uint8_t* signs, float* x, size_t length) {
  for (size_t i = 0; i < length; ++i) {
    const uint32_t flip = (signs[i / 8] >> (i % 8)) & 1U;
    StoreAt(x, i, LoadAt<uint32_t>(x, i) ^ (flip << 31));
  }
}

}  // namespace

void Rotate(const Rotation& rotation, Rows in, size_t rows, float* out, Lookahead /*ahead*/) {
  const size_t n = rotation.rotated_dim;
  for (size_t row = 0; row < rows; ++row) {
    float* y = out + row * n;
    for (size_t i = 0; i < n; ++i) y[i] = i < rotation.dim ? LoadAt<float>(in[row], i) : 0;
    for (size_t round = 0; round < rotation.rounds; ++round) {
      FlipSigns(rotation.SignsOf(round), y, n);
      Hadamard(rotation, y);
    }
  }
}

void Unrotate(const Rotation& rotation, float* data, size_t rows) {
  const size_t n = rotation.rotated_dim;
  for (size_t row = 0; row < rows; ++row) {
    for (size_t round = rotation.rounds; round-- > 0;) {
      Hadamard(rotation, data + row * n);
      FlipSigns(rotation.SignsOf(round), data + row * n, n);
    }
  }
}

size_t Signs(const Rotation& rotation, Rows in, size_t rows, float* work, MutableRows out,
             Lookahead ahead) {
  Rotate(rotation, in, rows, work, ahead);
  for (size_t row = 0; row < rows; ++row) {
    const float* y = work + row * rotation.rotated_dim;
    for (size_t i = 0; i < kGranule; ++i) {
      if (!(std::abs(y[i]) < kSignsLimit)) return row;
    }
    std::memset(out[row], 0, rotation.rotated_dim / 8);
    for (size_t i = 0; i < rotation.rotated_dim; ++i) {
      out[row][i / 8] |= static_cast<uint8_t>(y[i] < 0) << (i % 8);
    }
  }
  return rows;
}

}  // namespace ftq::kernels::scalar
