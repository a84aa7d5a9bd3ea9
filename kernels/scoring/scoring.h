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

// A kernel takes up to this many blocks at once. They need not be neighbours.
inline constexpr size_t kTileBlocks = 4;

// Out of its block, a row's signs are pieces of 16 bytes. All the rows' first pieces come first,
// each in its slot, then their second ones, and so on. The last piece ends where the row ends, so
// it may overlap the one before, or start with bytes of no meaning.
inline constexpr size_t kPieceBytes = 16;
inline constexpr size_t kPieceBits = 8 * kPieceBytes;
inline constexpr size_t kPieceStride = kBlockRows * kPieceBytes;

FTQ_INLINE constexpr ptrdiff_t PieceStart(size_t piece, size_t bytes) {
  const size_t end = (piece + 1) * kPieceBytes;
  return static_cast<ptrdiff_t>(end < bytes ? end : bytes) - ptrdiff_t{kPieceBytes};
}

// The slots are in the order that a transposition leaves the rows.
FTQ_INLINE constexpr size_t SlotOf(size_t row) {
  return BlockedOffset(row, 0) % 16 * 4 + BlockedOffset(row, 0) / 16;
}

// For Hamming distances in a batch, eight blocks are cut further: slice i has bit i of all their
// rows. An ISA with shorter vectors keeps a whole set of slices for each vector's worth of rows.
inline constexpr size_t kSliceRows = 8 * kBlockRows;
inline constexpr size_t kSliceBytes = kSliceRows / 8;
inline constexpr size_t kSliceRun = 64;
inline constexpr size_t kSlicedQueries = 16;

// The length of a query's list of slices. Queries 2i and 2i + 1 start theirs with the same `shared`
// entries, a multiple of kSliceRun, which are then counted once. That saves a quarter of the work.
struct SliceList {
  size_t ones;
  size_t shared;
};

// The slices of rows of `bytes` bytes, and at least one of zeros to fill a run.
FTQ_INLINE constexpr size_t SliceCount(size_t bytes) { return RoundUp(8 * bytes + 1, kSliceRun); }

// The row at bit `index` of a slice. A byte takes its bits from the eight lines of a column.
FTQ_INLINE constexpr size_t SlicedRow(size_t index) {
  return index % 8 * kBlockRows + index / 16 + index / 8 % 2 * 32;
}

// A query of sign bits is 32 bytes for each byte of the row: what each value of the low nibble adds
// to the sum, then the same for the high nibble.
inline constexpr size_t kTableBytes = 32;

// The largest table entry. Four of them fit a byte.
inline constexpr int kWeightLimit = 63;

// Columns whose entries fit a 16-bit sum.
inline constexpr size_t kWordColumns = 512;

// The sum of the entries that one row selects. `column` is its first byte in its block.
FTQ_INLINE int SumEntries(const uint8_t* column, size_t bytes, const uint8_t* tables) {
  int sum = 0;
  for (size_t i = 0; i < bytes; ++i, tables += kTableBytes) {
    const uint8_t byte = column[i * kBlockRows];
    sum += tables[byte % 16] + tables[16 + byte / 16];
  }
  return sum;
}

// Levels are summed exactly over a slab of coordinates, and the slabs' sums are added as floats.
// The query must keep a slab's sum within 32 bits.
inline constexpr size_t kSlab = 512;

// Rows to be scored. They are packed codes, each with 4 readable bytes after it. Or, if `signs` has
// data, they are bit planes: `signs` gives the first piece of the codes' top bits, and `codes` has
// a plane for each other bit, lowest first, with 12 readable bytes before it.
struct CodeRows {
  RowList codes;
  RowList signs = {};
  size_t listed = 0;  // picks in `codes`, if they go on past those scored; they are prefetched

  [[nodiscard]] FTQ_INLINE bool ArePlanes() const { return signs.rows.data != nullptr; }
};

// Whether LevelDots takes planes of nearest codes a word at a time, and so does less than a whole
// piece's work.
FTQ_INLINE constexpr bool AreShortPlanes(size_t length, size_t queries) {
  return length <= (queries == 1 ? 2 : 1) * kGranule;
}

// Bytes that hold several codes, or several bits of a plane, unpack fastest one field at a time. A
// query is reordered to match: in each span, the coordinates that are 0 modulo `fields`, then 1...
// A last, short span ends where the query ends, and starts with zeros.
struct QueryOrder {
  size_t span;
  size_t fields;

  FTQ_INLINE static constexpr QueryOrder For(size_t bits, bool planes) {
    if (planes) return {kPieceBits, bits <= kNarrowBits ? size_t{8} : 16};
    return {bits <= kNarrowBits ? kGranule : 16, bits == 2 ? size_t{4} : 2};
  }

  // The coordinate that stands at `index`, or `length` for one of those zeros.
  [[nodiscard]] FTQ_INLINE constexpr size_t Coordinate(size_t index, size_t length) const {
    const size_t first = index / span * span;
    const size_t zeros = first + span > length ? first + span - length : 0;
    const size_t within = index % (span / fields) * fields + index % span / (span / fields);
    return within < zeros ? length : first + within - zeros;
  }
};

// Sums for several queries: those of query q start at data + q × stride.
struct Sums {
  float* data;
  size_t stride;  // at least the rows, rounded up to kBlockRows

  FTQ_INLINE float* operator[](size_t query) const { return data + query * stride; }
};

// A score is bias + Σ (sum + shift) × step × scale + weight × offset. The sum runs over a code's
// parts. These are the query's numbers...
inline constexpr size_t kMaxParts = 2;

struct QueryTerms {
  float shift[kMaxParts];
  float step[kMaxParts];
  float weight;
  float bias;

  // For a code of one part. A row without an offset has 0.
  [[nodiscard]] FTQ_INLINE float Score(float sum, float scale, float offset) const {
    return bias + (sum + shift[0]) * step[0] * scale + weight * offset;
  }
};

// ...and these a block's, in arrays of kBlockRows. Null means absent.
struct RowTerms {
  const float* scales[kMaxParts];
  const float* offsets;
};

// Turns a code's stored scale into the one for queries that have lost their component along the
// centre. core/score/center_correction.h has the reasons.
struct ScaleCorrection {
  float energy;  // of a row whose scale is 1
  float limit;   // no scale changes by a larger share

  // `center_dot` is the inner product of the centre's direction with the code's levels.
  [[nodiscard]] FTQ_INLINE float Apply(float scale, float offset, float center_dot) const {
    const float along = offset / scale;
    const float across = energy - along * along;
    const float share =
        along * (center_dot - along) / (across < energy / 16 ? energy / 16 : across);
    // In this order the comparisons also replace the NaN of a row at the centre.
    const float raised = -limit < share ? share : -limit;
    return scale * (1 + (raised < limit ? raised : limit));
  }
};

// Which rows to report: those whose score would be at least `threshold` if their first scale grew
// or shrank by the share `slack`. Codes of two parts have no slack.
struct Reach {
  float threshold;
  float slack = 0;
};

namespace FTQ_TARGET {

// Minus the number of bits in which `query` differs from each row of `bytes` bytes.
void Hamming(const uint8_t* query, Rows in, size_t rows, size_t bytes, float* keys);

// Eight blocks to SliceCount(bytes) slices, which must have started as zeros.
// `empty_keys` gets the rows' keys for a query of zeros.
void SliceBlocks(const uint8_t* blocks, size_t bytes, uint8_t* slices, float* empty_keys,
                 Lookahead ahead);

// Hamming on slices, for up to kSlicedQueries queries. Each lists, as uint32_t, 8 × the number of
// each slice where it has a one; that of a slice of zeros pads it to a multiple of kSliceRun.
void SlicedHamming(const uint8_t* slices, size_t bytes, const float* empty_keys, Rows offsets,
                   const SliceList* lists, size_t queries, Sums keys);

// Rows of `bytes` bytes to whole blocks, with zeros after the last row.
void BlockSigns(Rows in, size_t rows, size_t bytes, uint8_t* blocks, Lookahead ahead);

// One block to its rows' pieces.
void UnblockSigns(const uint8_t* block, size_t bytes, uint8_t* pieces, Lookahead ahead);

// The same for the rows whose bits are set in `rows`, which take the first slots in their own
// order. The other slots get anything.
void PickSigns(const uint8_t* block, size_t bytes, uint64_t rows, uint8_t* pieces, Lookahead ahead);

// PickSigns takes as long for more rows than this as UnblockSigns does for the whole block.
#ifdef __AVX512F__
inline constexpr size_t kMostPicked = 32;
#else
inline constexpr size_t kMostPicked = 8;
#endif

// A block of the path bits of 1-bit trellis codes, to a block for each bit of their subsets.
void SubsetBlocks(const uint8_t* block, size_t bytes, uint8_t* lower, uint8_t* upper);

// For each query's tables, SumEntries for every row of `count` blocks. `bytes` is even. Blocks that
// come from memory name the kTileBlocks that will follow them in `next`; otherwise that is null.
void ScanSigns(const uint8_t* const* blocks, const uint8_t* const* next, size_t count, size_t bytes,
               Rows tables, size_t queries, Sums sums, Lookahead ahead);

// The same for one query and a block's worth of row-major rows, of kPieceBytes to kWordColumns
// bytes.
void ScanRows(Rows in, size_t bytes, const uint8_t* tables, float* sums, Lookahead ahead);

// The inner products of up to a block of rows with integer queries in QueryOrder. Narrow codes take
// int8_t queries and biased levels, as in Codebook, wide ones int16_t.
void LevelDots(const Codebook& codebook, const CodeRows& in, size_t rows, size_t length,
               Rows integers, size_t queries, Sums sums, Lookahead ahead);

// LevelDots for rows that each have a query of their own. `sums` has room for a multiple of 16.
void PairDots(const Codebook& codebook, const CodeRows& in, size_t rows, size_t length,
              RowList integers, float* sums);

// Turns each part's sums for `count` blocks into scores, which may take the place of the first's.
// `reached` gets a word for each block, with a bit for each row.
void FinishScores(const QueryTerms& query, const float* const* sums, const RowTerms* blocks,
                  size_t count, Reach reach, float* scores, uint64_t* reached);

// The same words for scores that are ready.
void FindReached(const float* scores, size_t count, float threshold, uint64_t* reached);

// The highest of each column, when `count` scores are laid out in rows of `columns`. Both are
// multiples of 16, and there is a whole row.
void ColumnMaxima(const float* scores, size_t count, size_t columns, float* maxima);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
