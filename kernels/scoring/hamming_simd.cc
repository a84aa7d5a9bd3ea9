// Hamming distances. Where counting bits takes several instructions, full adders first merge
// vectors into fewer ones of higher weight (Harley and Seal's method).
#include "kernels/scoring/scoring.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

using Bytes = Vector<uint8_t>;

// ---- Row-major, for queries too few to repay BlockSigns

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

FTQ_INLINE Bytes CountBitsOfThree(Bytes a, Bytes b, Bytes c) {
  if constexpr (kCountsBits) return hn::Add(hn::Add(CountBits(a), CountBits(b)), CountBits(c));
  const Bytes twos = CountBits(CarrySave(a, b, c));
  return hn::Add(hn::Add(twos, twos), CountBits(a));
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

// ---- Blocked: every byte lane is a row, so nothing is summed across lanes

// A counter has this many binary digits, each a vector of bits, and counts its overflows as bytes.
constexpr size_t kDigits = kCountsBits ? 0 : kRegisters / 8;
constexpr size_t kRun = size_t{1} << kDigits;

// Columns whose overflows fit a byte, and whose total fits 16 bits.
constexpr size_t kByteColumns = kCountsBits ? 24 : 31 * kRun;
constexpr size_t kWordColumns = 8184 / kByteColumns * kByteColumns;

// Adds 2^kDigit columns to the digits below kDigit, and returns what they carry into it.
template <size_t kDigit, class Column>
FTQ_INLINE Bytes Carries(Bytes* digits, const Column& column, size_t first) {
  if constexpr (kDigit == 0) {
    return column(first);
  } else {
    const Bytes a = Carries<kDigit - 1>(digits, column, first);
    const Bytes b = Carries<kDigit - 1>(digits, column, first + (size_t{1} << (kDigit - 1)));
    return CarrySave(digits[kDigit - 1], a, b);
  }
}

// The distances over up to kWordColumns columns of one vector of rows.
FTQ_INLINE WordSums CountColumns(const uint8_t* lines, const uint8_t* repeated, size_t columns) {
  const auto column = [&](size_t i) FTQ_INLINE_LAMBDA {
    const auto query = hn::Set(kU32, LoadAt<uint32_t>(repeated, i));
    return hn::BitCast(kU8, hn::Xor(LoadFrom(kU32, lines + i * kBlockRows), query));
  };
  Bytes digits[kDigits + 1];
  FTQ_UNROLL
  for (Bytes& digit : digits) digit = hn::Zero(kU8);
  WordSums sums;
  sums.Clear();

  const size_t whole = columns / kRun * kRun;
  for (size_t first = 0; first < whole; first += kByteColumns) {
    Bytes overflows = hn::Zero(kU8);
    const size_t end = HWY_MIN(whole, first + kByteColumns);
    if constexpr (kCountsBits) {
      FTQ_UNROLL_BY_4
      for (size_t i = first; i < end; ++i) overflows = hn::Add(overflows, CountBits(column(i)));
    } else {
      for (size_t i = first; i < end; i += kRun) {
        overflows = hn::Add(overflows, CountBits(Carries<kDigits>(digits, column, i)));
      }
    }
    sums.Add(overflows);
  }

  sums.words = hn::ShiftLeft<kDigits>(sums.words);
  sums.odd = hn::ShiftLeft<kDigits>(sums.odd);
  Bytes rest = hn::Zero(kU8);  // below 2 × 8 × kRun
  FTQ_UNROLL
  for (size_t i = kDigits; i > 0; --i)
    rest = hn::Add(hn::Add(rest, rest), CountBits(digits[i - 1]));
  for (size_t i = whole; i < columns; ++i) rest = hn::Add(rest, CountBits(column(i)));
  sums.Add(rest);
  return sums;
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
  for (size_t row = kStreams * quarter; row < rows; ++row) {
    keys[row] = static_cast<float>(-ShortDistance(query, in[row], bytes));
  }
}

void ScanHamming(const uint8_t* blocks, size_t rows, size_t bytes, Rows repeated, size_t queries,
                 Sums keys, Lookahead ahead) {
  const size_t lanes = RoundUp(rows, kBlockRows);
  const size_t visits = HWY_MAX(1, lanes / kVectorBytes * queries);
  const size_t steps = DivideUp(ahead.bytes, visits * kCacheLine);
  Prefetcher prefetcher(ahead, visits * steps);
  for (size_t lane = 0; lane < lanes; lane += kVectorBytes) {
    const size_t row = lane / kBlockRows * kBlockRows + lane % kBlockRows / 2;
    const uint8_t* lines = blocks + BlockedOffset(row, bytes);
    for (size_t query = 0; query < queries; ++query) {
      for (size_t step = 0; step < steps; ++step) prefetcher.Step();
      for (size_t first = 0; first < bytes; first += kWordColumns) {
        CountColumns(lines + first * kBlockRows, repeated[query] + first * sizeof(uint32_t),
                     HWY_MIN(kWordColumns, bytes - first))
            .Store(-1, first != 0, keys[query] + row, keys[query] + row + kBlockRows / 2);
      }
    }
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
