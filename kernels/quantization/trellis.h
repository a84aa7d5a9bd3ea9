// Trellis-coded quantization (Marcellin and Fischer, 1990), with 8 states.
//
// A code of b bits has 2^(b + 1) levels, which fall into four subsets by turns. Its lowest bit is
// the path bit. The last four path bits of a row choose the subset, and the code's other bits the
// level within it, so a coordinate's level depends on the three codes before it. The encoder finds
// the path of least error with the Viterbi algorithm.
#pragma once

#include "kernels/quantization/codebook.h"

namespace ftq::kernels {

inline constexpr size_t kTrellisStates = 8;

// `path` has a coordinate's path bit as bit 0, and above it those before, which start as zeros.
FTQ_INLINE constexpr size_t SubsetOf(size_t path) {
  return 2 * ((path ^ path >> 1 ^ path >> 3) & 1) + (path >> 2 & 1);
}

// What the encoder knows of the values in one narrow cell, for each subset.
struct TrellisCell {
  uint8_t costs[4];   // the squared error of its nearest level, above the least of the four
  uint8_t levels[4];  // the number of that level, as Codebook::Level takes it
};

// The cells of one width. There are kCellsPerGap between the two levels next to zero.
struct TrellisTable {
  static constexpr int kCellsPerGap = 16;

  const Codebook* codebook;
  const TrellisCell* cells;  // from -reach to reach; values beyond take the outermost
  int reach;
  float cells_per_unit;
};

// A short row has fewer paths to choose from, so it is encoded at two gains and keeps the better.
inline constexpr float kTrellisTries[] = {0.96F, 1.04F};
FTQ_INLINE constexpr size_t TrellisTries(size_t bits, size_t length) {
  return bits > 1 && length <= 96 ? 2 : 1;
}

// Returns whether a new try is nearer in angle than the kept one, given ⟨y, z⟩ and ‖z‖² of both.
FTQ_INLINE bool IsBetterTry(double kept_dot, double kept_energy, double dot, double energy) {
  return dot * dot * kept_energy > kept_dot * kept_dot * energy;
}

// The most rows that a kernel encodes side by side, and the memory that it needs for them.
inline constexpr size_t kTrellisRows = 4;
FTQ_INLINE constexpr size_t TrellisWorkBytes(size_t length) {
  return (8 * kTrellisRows + 4) * length + kCacheLine;
}

namespace FTQ_TARGET {

// Like Quantize. Of two paths into a state that cost the same, the one whose oldest bit is 0
// survives, and of the last states the lowest. `work` is aligned to a cache line.
void QuantizeTrellis(const TrellisTable& table, const float* data, size_t rows, size_t length,
                     const float* gains, uint8_t* work, MutableRows out, float* dots);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
