// Row-major sign bits to blocks and back, by transposing squares of 16 × 16 bytes.
#include "kernels/scoring/scoring.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

constexpr size_t kSide = 16;

// Transposes the square in each 128-bit block: four perfect shuffles swap the bits of the two
// indices.
FTQ_INLINE void Transpose(Vector<uint8_t>* v) {
  FTQ_UNROLL
  for (size_t shuffle = 0; shuffle < 4; ++shuffle) {
    Vector<uint8_t> next[kSide];
    FTQ_UNROLL
    for (size_t i = 0; i < kSide / 2; ++i) {
      next[2 * i] = hn::InterleaveLower(kU8, v[i], v[i + kSide / 2]);
      next[2 * i + 1] = hn::InterleaveUpper(kU8, v[i], v[i + kSide / 2]);
    }
    FTQ_UNROLL
    for (size_t i = 0; i < kSide; ++i) v[i] = next[i];
  }
}

// The row whose byte stands at `position` of a line.
FTQ_INLINE constexpr size_t RowAt(size_t position) { return position / 2 + position % 2 * 32; }

// Calls square(row, column, position) over the whole blocks, and returns the rows that it covered.
// The last square of a row overlaps the one before.
template <class Square>
FTQ_INLINE size_t ForEachSquare(size_t rows, size_t bytes, const Square& square) {
  const size_t whole = bytes < kSide ? 0 : rows / kBlockRows * kBlockRows;
  for (size_t row = 0; row < whole; row += kBlockRows) {
    for (size_t position = 0; position < kBlockRows; position += kVectorBytes) {
      for (size_t column = 0; column < bytes; column += kSide) {
        square(row, HWY_MIN(column, bytes - kSide), position);
      }
    }
  }
  return whole;
}

}  // namespace

void BlockSigns(Rows in, size_t rows, size_t bytes, uint8_t* blocks, Lookahead ahead) {
  Prefetcher prefetcher(ahead, rows * bytes / kVectorBytes);
  const size_t done = ForEachSquare(rows, bytes, [&](size_t row, size_t column, size_t position) {
    const Rows square = in.From(row + RowAt(position), column);
    Vector<uint8_t> v[kSide];
    FTQ_UNROLL
    for (size_t i = 0; i < kSide; ++i) {
      const uint8_t* first = square[RowAt(i)];
      v[i] = FromBlocks(kU8, [&](size_t block) {
        return hn::LoadU(hn::Full128<uint8_t>(), first + RowAt(block * kSide) * in.stride);
      });
      prefetcher.Step();
    }
    Transpose(v);
    uint8_t* lines = blocks + row * bytes + column * kBlockRows + position;
    FTQ_UNROLL
    for (size_t i = 0; i < kSide; ++i) hn::StoreU(v[i], kU8, lines + i * kBlockRows);
  });
  std::memset(blocks + done * bytes, 0, (RoundUp(rows, kBlockRows) - done) * bytes);
  for (size_t row = done; row < rows; ++row) {
    uint8_t* column = blocks + BlockedOffset(row, bytes);
    for (size_t i = 0; i < bytes; ++i) column[i * kBlockRows] = in[row][i];
  }
}

void UnblockSigns(const uint8_t* blocks, size_t rows, size_t bytes, MutableRows out) {
  const size_t done = ForEachSquare(rows, bytes, [&](size_t row, size_t column, size_t position) {
    const uint8_t* lines = blocks + row * bytes + column * kBlockRows + position;
    Vector<uint8_t> v[kSide];
    FTQ_UNROLL
    for (size_t i = 0; i < kSide; ++i) v[i] = hn::LoadU(kU8, lines + i * kBlockRows);
    Transpose(v);
    const MutableRows square = out.From(row + RowAt(position), column);
    FTQ_UNROLL
    for (size_t i = 0; i < kSide; ++i) {
      StoreBlocks(v[i], [&](size_t block) { return square[RowAt(block * kSide + i)]; });
    }
  });
  for (size_t row = done; row < rows; ++row) {
    const uint8_t* column = blocks + BlockedOffset(row, bytes);
    for (size_t i = 0; i < bytes; ++i) out[row][i] = column[i * kBlockRows];
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
