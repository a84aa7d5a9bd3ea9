// Row-major sign bits to blocks and back, by transposing squares of 16 × 16 bytes.
#include "kernels/scoring/scoring.h"
#include "kernels/simd/isa_ops.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

constexpr size_t kSide = kPieceBytes;

// Transposes the square in each 128-bit block: four perfect shuffles swap the bits of the two
// indices.
FTQ_INLINE void Transpose(Vector<uint8_t>* v) {
  FTQ_UNROLL
  for (size_t shuffle = 0; shuffle < 4; ++shuffle) PerfectShuffle<kSide>(v);
}

// The row whose byte stands at `position` of a line.
FTQ_INLINE constexpr size_t RowAt(size_t position) { return position / 2 + position % 2 * 32; }

}  // namespace

// The last square of a row overlaps the one before.
void BlockSigns(Rows in, size_t rows, size_t bytes, uint8_t* blocks, Lookahead ahead) {
  Prefetcher prefetcher(ahead, rows * bytes / kVectorBytes);
  const size_t done = bytes < kSide ? 0 : rows / kBlockRows * kBlockRows;
  for (size_t lane = 0; lane < done; lane += kVectorBytes) {
    const size_t row = lane / kBlockRows * kBlockRows;
    for (size_t piece = 0; piece * kSide < bytes; ++piece) {
      const size_t column = PieceStart(piece, bytes);
      const Rows square = in.From(row + RowAt(lane - row), column);
      Vector<uint8_t> v[kSide];
      FTQ_UNROLL
      for (size_t i = 0; i < kSide; ++i) {
        const uint8_t* first = square[RowAt(i)];
        v[i] = LoadBlocks([&](size_t block) { return first + RowAt(block * kSide) * in.stride; });
        prefetcher.Step();
      }
      Transpose(v);
      uint8_t* lines = blocks + row * bytes + column * kBlockRows + lane - row;
      FTQ_UNROLL
      for (size_t i = 0; i < kSide; ++i) hn::StoreU(v[i], kU8, lines + i * kBlockRows);
    }
  }
  std::memset(blocks + done * bytes, 0, (RoundUp(rows, kBlockRows) - done) * bytes);
  for (size_t row = done; row < rows; ++row) {
    uint8_t* column = blocks + BlockedOffset(row, bytes);
    for (size_t i = 0; i < bytes; ++i) column[i * kBlockRows] = in[row][i];
  }
}

void UnblockSigns(const uint8_t* block, size_t bytes, uint8_t* pieces, Lookahead ahead) {
  Prefetcher prefetcher(ahead, RoundUp(bytes, kSide));
  for (size_t piece = 0; piece * kSide < bytes; ++piece, pieces += kPieceStride) {
    const ptrdiff_t column = PieceStart(piece, bytes);
    for (size_t position = 0; position < kBlockRows; position += kVectorBytes) {
      Vector<uint8_t> v[kSide];
      FTQ_UNROLL
      for (ptrdiff_t i = 0; i < ptrdiff_t{kSide}; ++i)
        v[i] = hn::LoadU(kU8, block + HWY_MAX(column + i, 0) * kBlockRows + position);
      prefetcher.Step(kSide * kVectorBytes / kBlockRows);
      Transpose(v);
      FTQ_UNROLL
      for (size_t i = 0; i < kSide; ++i) hn::StoreU(v[i], kU8, pieces + i * kBlockRows + position);
    }
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
