// Packed codes, one at a time.
#pragma once

#include "kernels/quantization/quantization.h"

namespace ftq::kernels::scalar {

inline size_t ReadCode(const uint8_t* stream, size_t bits, size_t index) {
  const size_t at = index * bits;
  size_t window = stream[at / 8];
  if (at % 8 + bits > 8) window |= size_t{stream[at / 8 + 1]} << 8;
  return window >> (at % 8) & ((size_t{1} << bits) - 1);
}

// Returns the level of one coordinate, where read(i) gives code i of its row.
template <class Read>
int LevelAt(const Codebook& codebook, size_t index, const Read& read) {
  if (!codebook.trellis) return codebook.Level(read(index));
  size_t path = 0;
  for (size_t back = 0; back < 4 && back <= index; ++back) path |= read(index - back) % 2 << back;
  return codebook.Level(codebook.NumberOf(read(index), SubsetOf(path)));
}

inline int ReadLevel(const Codebook& codebook, const uint8_t* stream, size_t index) {
  return LevelAt(codebook, index, [&](size_t i) { return ReadCode(stream, codebook.bits, i); });
}

// The stream must start out as zeros.
inline void WriteCode(uint8_t* stream, size_t bits, size_t index, size_t code) {
  const size_t at = index * bits;
  const size_t window = (code & ((size_t{1} << bits) - 1)) << (at % 8);
  stream[at / 8] |= window & 255;
  if (at % 8 + bits > 8) stream[at / 8 + 1] |= window >> 8;
}

}  // namespace ftq::kernels::scalar
