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

// A block holds the floats of the codes, and for uniform codes one more: the scale for the signs.
// That is the code's scale × its root-mean-square level, over the usual such level.
inline size_t BlockFactors(const Quantizer& quantizer) {
  return quantizer.Factors() + (quantizer.IsUniform() ? 1 : 0);
}

// The bytes of a block's signs, and of the arrays of floats that follow them.
inline size_t BlockBytes(const Quantizer& quantizer) {
  return kBlockRows * (SignBytes(quantizer) + sizeof(float) * BlockFactors(quantizer));
}

// How the rest of each row is stored.
enum class RestForm : uint8_t {
  kSplit,   // for `scaled` as the bit planes of kernels::CodeRows, and for qjl as its packed first
            // part
  kPacked,  // within the whole code, as ftq_encode writes it
};

struct BlockView {
  // These three are indexed by block.
  Rows signs;
  Rows floats[Quantizer::kMaxFactors];  // in the order of a code's factors
  Rows row_numbers;                     // without data, entry i is that of row i

  Rows rest;  // indexed by row
  size_t rows = 0;
  RestForm form = RestForm::kSplit;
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
