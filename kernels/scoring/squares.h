// Row-major sign bits and the lines of a block are transposes, in squares of 16 × 16 bytes.
#pragma once

#include "kernels/scoring/scoring.h"
#include "kernels/simd/isa_ops.h"

namespace ftq::kernels::FTQ_TARGET {

inline constexpr size_t kSide = kPieceBytes;

// Transposes the square in each 128-bit block: four perfect shuffles swap the bits of the two
// indices.
FTQ_INLINE void Transpose(Vector<uint8_t>* v) {
  FTQ_UNROLL
  for (size_t shuffle = 0; shuffle < 4; ++shuffle) PerfectShuffle<kSide>(v);
}

// The row whose byte stands at `position` of a line.
FTQ_INLINE constexpr size_t RowAt(size_t position) { return position / 2 + position % 2 * 32; }

// A vector from `position` of each of the lines that the rows' first kSide bytes would make.
FTQ_INLINE void LoadLines(Rows in, size_t position, Vector<uint8_t>* v) {
  FTQ_UNROLL
  for (size_t i = 0; i < kSide; ++i) {
    const uint8_t* first = in[RowAt(position) + RowAt(i)];
    v[i] = LoadBlocks([&](size_t block) { return first + RowAt(block * kSide) * in.stride; });
  }
  Transpose(v);
}

}  // namespace ftq::kernels::FTQ_TARGET
