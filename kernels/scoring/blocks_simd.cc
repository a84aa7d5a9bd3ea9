// Row-major sign bits to blocks and back.
#include "kernels/scoring/squares.h"
#include "kernels/simd/look_ups.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// Where in a line the first rows whose bits are set stand, one for each lane. It clears those bits.
FTQ_INLINE Vector<uint32_t> TakePositions(uint64_t& rows) {
  constexpr size_t kBlocks = kLanes / 4;
  alignas(kCacheLine) uint32_t positions[kLanes] = {};
  for (size_t i = 0; i < kLanes && rows != 0; ++i, rows &= rows - 1)
    positions[i % kBlocks * 4 + i / kBlocks] = BlockedOffset(__builtin_ctzll(rows), 0);
  return hn::Load(kU32, positions);
}

FTQ_INLINE void GatherRow(const uint8_t* block, size_t bytes, size_t row, uint8_t* pieces) {
  for (size_t piece = 0; piece * kSide < bytes; ++piece, pieces += kPieceStride) {
    const ptrdiff_t column = PieceStart(piece, bytes);
    FTQ_UNROLL
    for (ptrdiff_t i = 0; i < ptrdiff_t{kSide}; i += 4) {
      const uint8_t* lines = block + BlockedOffset(row, 0) + HWY_MAX(column + i, 0) * kBlockRows;
      FTQ_UNROLL
      for (size_t j = 0; j < 4; ++j) pieces[i + j] = lines[j * kBlockRows];
    }
  }
}

}  // namespace

// The last square of a row overlaps the one before.
void BlockSigns(Rows in, size_t rows, size_t bytes, uint8_t* blocks, Lookahead ahead) {
  Prefetcher prefetcher(ahead, rows * bytes / kVectorBytes);
  const size_t done = bytes < kSide ? 0 : rows / kBlockRows * kBlockRows;
  for (size_t lane = 0; lane < done; lane += kVectorBytes) {
    const size_t row = lane / kBlockRows * kBlockRows;
    for (size_t piece = 0; piece * kSide < bytes; ++piece) {
      const size_t column = PieceStart(piece, bytes);
      Vector<uint8_t> v[kSide];
      LoadLines(in.From(row, column), lane - row, v);
      prefetcher.Step(kSide);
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

void PickSigns(const uint8_t* block, size_t bytes, uint64_t rows, uint8_t* pieces,
               Lookahead ahead) {
  // One row, or a few short ones, are copied before a LineGather would be ready.
  if ((__builtin_popcountll(rows) - 1) * bytes <= kCacheLine) {
    for (; rows != 0; rows &= rows - 1, pieces += kPieceBytes)
      GatherRow(block, bytes, __builtin_ctzll(rows), pieces);
    return;
  }
  Prefetcher prefetcher(ahead, RoundUp(bytes, kSide) / 2);
  for (; rows != 0; pieces += kLanes * kPieceBytes, prefetcher = {}) {
    const LineGather gather(TakePositions(rows));
    for (size_t piece = 0; piece * kSide < bytes; ++piece) {
      const ptrdiff_t column = PieceStart(piece, bytes);
      Vector<uint32_t> v[4];
      FTQ_UNROLL
      for (ptrdiff_t i = 0; i < 4; ++i)
        v[i] = gather.From(block + HWY_MAX(column + 4 * i, 0) * kBlockRows);
      prefetcher.Step(kSide / 2);
      PerfectShuffle<4>(v);
      PerfectShuffle<4>(v);
      FTQ_UNROLL
      for (size_t i = 0; i < 4; ++i) StoreTo(v[i], pieces + piece * kPieceStride, i * kLanes);
    }
  }
}

void SubsetBlocks(const uint8_t* block, size_t bytes, uint8_t* lower, uint8_t* upper) {
  const Tag<int8_t> d;
  for (size_t first = 0; first < kBlockRows; first += kVectorBytes) {
    auto bits = hn::Zero(kU16);
    auto parities = hn::Zero(d);
    FTQ_UNROLL_BY_4
    for (size_t at = first; at < bytes * kBlockRows; at += kBlockRows) {
      const auto now = LoadFrom(kU16, block + at);
      const auto second =
          SelectBits(hn::Set(kU16, 0x0303), hn::ShiftRight<6>(bits), hn::ShiftLeft<2>(now));
      const auto both = hn::BitCast(d, hn::Xor(now, second));
      // Doubling shifts a byte, and subtracting a true mask brings in the last one's top bit.
      const auto earlier =
          hn::Sub(hn::Add(both, both), hn::VecFromMask(d, hn::Lt(parities, hn::Zero(d))));
      StoreTo(second, lower + at);
      StoreTo(hn::Xor(hn::BitCast(d, now), earlier), upper + at);
      bits = now;
      parities = both;
    }
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
