// The plain view of blocks on which the shortlist works. It owns nothing.
//
// Terms
//   entry    What a scan reads of a row: its signs, and the floats that turn sums into scores.
//   block    64 entries, with their signs transposed as the kernels want them.
//   place    The position of an entry: 64 × its block + its lane.
//   rest     The bits of a row's code other than its signs, read only to rescore the row.
#pragma once

#include "core/score/tile_scorer.h"

namespace ftq::core {

// Whether the signs are the top bits of the codes, and not a part of their own as in qjl.
inline bool SplitsCodes(const Quantizer& quantizer) {
  return quantizer.Parts().back().codebook->bits > 1;
}

inline size_t SignBytes(const Quantizer& quantizer) { return quantizer.RotatedDim() / 8; }

struct BlockView {
  // These three are indexed by block.
  Rows signs;
  Rows floats[Quantizer::kMaxFactors];  // in the order of a code's factors
  Rows row_numbers;                     // without data, entry i is that of row i

  // For `scaled`, each row's bit planes as in kernels::CodeRows. For qjl, its packed first part.
  Rows rest;
  size_t rows = 0;
  size_t first = 0;  // is added to the row of every hit
  // If this is set, the rows for which it returns true are never hits.
  bool (*is_removed)(const BlockView& view, size_t row) = nullptr;

  [[nodiscard]] bool IsScattered() const { return row_numbers.data != nullptr; }
  // A damaged file may hold any row number, so the result is kept within the rows.
  [[nodiscard]] size_t RowAt(size_t place) const {
    if (!IsScattered()) return place;
    return std::min<size_t>(LoadAt<uint32_t>(row_numbers[place / kBlockRows], place % kBlockRows),
                            rows - 1);
  }
  [[nodiscard]] const float* Floats(size_t factor, size_t block) const {
    return reinterpret_cast<const float*>(floats[factor][block]);
  }
  [[nodiscard]] float Float(size_t factor, size_t place) const {
    return Floats(factor, place / kBlockRows)[place % kBlockRows];
  }
};

// One block of a view, and the entries of it that count.
struct Block {
  const BlockView* view;
  size_t number;
  uint64_t mask;

  [[nodiscard]] const uint8_t* Signs() const { return view->signs[number]; }
  [[nodiscard]] size_t RowAt(size_t lane) const { return view->RowAt(number * kBlockRows + lane); }
};

}  // namespace ftq::core
