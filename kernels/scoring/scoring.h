// Integer sums of queries against codes, and their conversion to scores.
#pragma once

#include "kernels/quantization/quantization.h"

namespace ftq::kernels {

// Sign bits are scanned in blocks of 64 rows, stored by column: byte c of all the rows fills one
// cache line. Rows r and r + 32 share a 16-bit word, so that sums come out in row order.
//
//   line 0: byte 0 of rows 0, 32, 1, 33 ... 31, 63
//   line 1: byte 1 of rows 0, 32, 1, 33 ... 31, 63
inline constexpr size_t kBlockRows = 64;

FTQ_INLINE constexpr size_t BlockedOffset(size_t row, size_t bytes) {
  return row / kBlockRows * kBlockRows * bytes + row % 32 * 2 + row / 32 % 2;
}

// For Hamming distances in a batch, four blocks are cut further: slice i has bit i of all their
// rows.
inline constexpr size_t kSliceRows = 4 * kBlockRows;
inline constexpr size_t kSliceBytes = kSliceRows / 8;
inline constexpr size_t kSliceRun = 32;
inline constexpr size_t kSlicedQueries = 16;

// The row at bit `index` of a slice. A byte takes its bits from the eight half lines of a column.
FTQ_INLINE constexpr size_t SlicedRow(size_t index) {
  const size_t position = index % 8 * kSliceBytes + index / 8;
  return position / kBlockRows * kBlockRows + position % kBlockRows / 2 + position % 2 * 32;
}

// A query of sign bits is 32 bytes for each byte of the row: what each value of the low nibble adds
// to the sum, then the same for the high nibble.
inline constexpr size_t kTableBytes = 32;

// The largest table entry. Four of them fit a byte.
inline constexpr int kWeightLimit = 63;

// Levels are summed exactly over a slab of coordinates, and the slabs' sums are added as floats.
// The query must keep a slab's sum within 32 bits.
inline constexpr size_t kSlab = 1024;

// Rows to be scored. If `signs` has data, they are bit planes instead of packed codes: `signs` has
// the top bit of every code, and `codes` a plane for each other bit, lowest first.
struct CodeRows {
  Rows codes;
  Rows signs = {};
};

// Bytes that hold several codes, or several bits of a plane, unpack fastest one field at a time. A
// query is reordered to match: in each span, the coordinates that are 0 modulo `fields`, then 1...
struct QueryOrder {
  size_t span;
  size_t fields;

  FTQ_INLINE static constexpr QueryOrder For(size_t bits, bool planes) {
    if (planes) return {kSlab, 8};
    return {kGranule, bits == 2 || bits == 4 ? 8 / bits : 1};
  }

  // The coordinate that stands at `index`.
  [[nodiscard]] FTQ_INLINE constexpr size_t Coordinate(size_t index, size_t length) const {
    const size_t first = index / span * span;
    const size_t bytes = (length - first < span ? length - first : span) / fields;
    return first + (index - first) % bytes * fields + (index - first) / bytes;
  }
};

// Sums for several queries: those of query q start at data + q × stride.
struct Sums {
  float* data;
  size_t stride;  // at least the rows, rounded up to kBlockRows

  FTQ_INLINE float* operator[](size_t query) const { return data + query * stride; }
};

// A score is bias + Σ (sum + shift) × step × scale + weight × offset, and at most `cap`. The sum
// runs over a code's parts. These are the query's numbers...
inline constexpr size_t kMaxParts = 2;

struct QueryTerms {
  float shift[kMaxParts];
  float step[kMaxParts];
  float weight;
  float bias;
  float cap;
};

// ...and these the rows', in arrays readable up to a multiple of kBlockRows. Null means absent.
struct RowTerms {
  const float* sums[kMaxParts];
  const float* scales[kMaxParts];
  const float* offsets;
};

namespace FTQ_TARGET {

// Minus the number of bits in which `query` differs from each row of `bytes` bytes.
void Hamming(const uint8_t* query, Rows in, size_t rows, size_t bytes, float* keys);

// Four blocks to 8 × bytes slices, which zeros must follow up to a multiple of kSliceRun.
// `empty_keys` gets the rows' keys for a query of zeros.
void SliceBlocks(const uint8_t* blocks, size_t bytes, uint8_t* slices, float* empty_keys,
                 Lookahead ahead);

// Hamming on slices, for up to kSlicedQueries queries. Each lists, as uint32_t, the byte offsets of
// the slices where it has a one; that of a slice of zeros pads it to a multiple of kSliceRun.
void SlicedHamming(const uint8_t* slices, const float* empty_keys, Rows offsets, const size_t* ones,
                   size_t queries, Sums keys);

// Rows of `bytes` bytes to whole blocks, with zeros after the last row; and back.
void BlockSigns(Rows in, size_t rows, size_t bytes, uint8_t* blocks, Lookahead ahead);
void UnblockSigns(const uint8_t* blocks, size_t rows, size_t bytes, MutableRows out);

// For each query's tables, the sum of the entries that each row's nibbles select. `bytes` is even.
void ScanSigns(const uint8_t* blocks, size_t rows, size_t bytes, Rows tables, size_t queries,
               Sums sums, Lookahead ahead);

// The inner products of rows of levels with integer queries in QueryOrder, padded with zeros to
// whole cache lines. Narrow codes take int8_t queries and Codebook::biased_bytes, wide ones
// int16_t.
void LevelDots(const Codebook& codebook, CodeRows in, size_t rows, size_t length, Rows integers,
               size_t queries, Sums sums, Lookahead ahead);

// Writes the scores of `rows` rows; `scores` has room for a multiple of kBlockRows.
void FinishScores(const QueryTerms& query, const RowTerms& terms, size_t rows, float* scores);

// Lists, in order, the rows whose score is at least `threshold`, and returns how many there are.
size_t SelectRows(const float* scores, size_t rows, float threshold, uint32_t* selected);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
