// Hamming distances on row-major codes, for queries too few to repay slicing.
#include "kernels/scoring/scoring.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

using Bytes = Vector<uint8_t>;

// A vector of distances takes this many rows from each quarter of the input.
constexpr size_t kStreamRows = kLanes / kStreams;

int ShortDistance(const uint8_t* query, const uint8_t* row, size_t bytes) {
  int distance = 0;
  size_t i = 0;
  for (; i + 8 <= bytes; i += 8) {
    distance += __builtin_popcountll(LoadAt<uint64_t>(query + i) ^ LoadAt<uint64_t>(row + i));
  }
  for (; i < bytes; ++i) distance += __builtin_popcount(query[i] ^ row[i]);
  return distance;
}

// The distances of kLanes rows that are shorter than a vector, but fill a 128-bit block. Each block
// works on four rows in turn.
FTQ_INLINE Vector<int32_t> DistancesByBlock(const uint8_t* query, Rows in, size_t bytes) {
  const Tag<int8_t> d;
  const auto position = hn::And(hn::Iota(d, 0), hn::Set(d, kPieceBytes - 1));
  Bytes counts[4] = {hn::Zero(kU8), hn::Zero(kU8), hn::Zero(kU8), hn::Zero(kU8)};
  for (size_t piece = 0; piece * kPieceBytes < bytes; ++piece) {
    const size_t at = PieceStart(piece, bytes);
    const auto overlap = hn::Set(d, static_cast<int8_t>(piece * kPieceBytes - at));
    const Bytes seen = hn::BitCast(kU8, hn::VecFromMask(d, hn::Lt(position, overlap)));
    FTQ_UNROLL
    for (size_t row = 0; row < 4; ++row) {
      const Bytes codes = LoadBlocks([&](size_t i) { return in[4 * i + row] + at; });
      const Bytes differing = hn::Xor(codes, hn::LoadDup128(kU8, query + at));
      counts[row] = hn::Add(counts[row], CountBits(hn::AndNot(seen, differing)));
    }
  }
  Vector<int32_t> sums[4];
  FTQ_UNROLL
  for (size_t row = 0; row < 4; ++row) sums[row] = AddBytes(hn::Zero(kI32), counts[row]);
  return SumEach<4>(sums);
}

FTQ_INLINE Bytes CountBitsOfThree(Bytes a, Bytes b, Bytes c) {
  if constexpr (kCountsBits) return hn::Add(hn::Add(CountBits(a), CountBits(b)), CountBits(c));
  const Bytes twos = CarrySave(a, b, c);
  return hn::Add(WeighBits<2>(twos), WeighBits<1>(a));
}

// The distances of kStreamRows rows from each of four streams, `quarter` rows apart. The rows have
// at least one vector. It prefetches `ahead` bytes further on.
FTQ_INLINE Vector<int32_t> Distances(const uint8_t* query, Rows in, size_t quarter, size_t bytes,
                                     size_t ahead) {
  const size_t to_next_stream = (quarter - kStreamRows + 1) * in.stride;
  Vector<int32_t> counts[kLanes];
  FTQ_UNROLL
  for (auto& count : counts) count = hn::Zero(kI32);
  const auto add_column = [&](size_t at, size_t width, const auto& count_bits) FTQ_INLINE_LAMBDA {
    const uint8_t* code = in.data + at;
    FTQ_UNROLL
    for (size_t row = 0; row < kLanes; ++row) {
      auto& count = counts[row];
      FTQ_UNROLL
      for (size_t i = 0; i < width; i += kCacheLine) PrefetchNear(code, ahead + i);
      count = AddBytes(count, count_bits([&](size_t i) {
                         return hn::Xor(hn::LoadU(kU8, query + at + i * kVectorBytes),
                                        hn::LoadU(kU8, code + i * kVectorBytes));
                       }));
      KeepInRegister(count);
      code += (row + 1) % kStreamRows == 0 ? to_next_stream : in.stride;
    }
  };
  size_t at = 0;
  // Six short vectors at once need fewer prefetches, and fewer sums across their bytes.
  for (; kVectorBytes <= 32 && at + 6 * kVectorBytes <= bytes; at += 6 * kVectorBytes) {
    add_column(at, 6 * kVectorBytes, [](const auto& v) {
      return hn::Add(CountBitsOfThree(v(0), v(1), v(2)), CountBitsOfThree(v(3), v(4), v(5)));
    });
  }
  for (; at + 3 * kVectorBytes <= bytes; at += 3 * kVectorBytes) {
    add_column(at, 3 * kVectorBytes,
               [](const auto& v) { return CountBitsOfThree(v(0), v(1), v(2)); });
  }
  for (; at < bytes; at += kVectorBytes) {
    // A last, partial vector is loaded up to the row's end, and the bytes seen already are masked.
    const size_t start = HWY_MIN(at, bytes - kVectorBytes);
    const Bytes seen = hn::VecFromMask(kU8, hn::FirstN(kU8, at - start));
    add_column(start, kVectorBytes,
               [&](const auto& v) { return CountBits(hn::AndNot(seen, v(0))); });
  }
  return SumEach(counts);
}

}  // namespace

void Hamming(const uint8_t* query, Rows in, size_t rows, size_t bytes, float* keys) {
  const size_t quarter = bytes < kVectorBytes ? 0 : rows / kLanes * kStreamRows;
  const size_t near = RoundUp(DivideUp(kNearBytes, bytes), kStreamRows);
  for (size_t row = 0; row < quarter; row += kStreamRows) {
    // Near its end a stream prefetches its own quarter of the rows that follow these.
    const size_t ahead = row + near < quarter ? near : near + rows - quarter;
    float found[kLanes];
    StoreTo(hn::ConvertTo(
                kF32, hn::Neg(Distances(query, in.From(row), quarter, bytes, ahead * in.stride))),
            found);
    FTQ_UNROLL
    for (size_t i = 0; i < kStreams; ++i) {
      std::memcpy(keys + i * quarter + row, found + i * kStreamRows, kStreamRows * sizeof(float));
    }
  }
  size_t row = kStreams * quarter;
  for (; bytes >= kPieceBytes && row + kLanes <= rows; row += kLanes) {
    for (size_t i = 0; i < kLanes * bytes; i += kCacheLine)
      PrefetchNear(in[row], 2 * kNearBytes + i);
    StoreTo(hn::ConvertTo(kF32, hn::Neg(DistancesByBlock(query, in.From(row), bytes))), keys, row);
  }
  for (; row < rows; ++row) keys[row] = static_cast<float>(-ShortDistance(query, in[row], bytes));
}

}  // namespace ftq::kernels::FTQ_TARGET
