// The scan of blocked sign bits: one byte shuffle looks up a nibble of every row in a vector.
// Entries are added as bytes for as long as they fit, then as 16-bit words, then as floats.
#include "kernels/scoring/scoring.h"
#include "kernels/simd/isa_ops.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// Queries that share the splitting of bytes into nibbles.
constexpr size_t kMaxQueries = 4;

// Columns whose entries fit a 16-bit sum.
constexpr size_t kWordColumns = 512;

// Sums of the even and the odd bytes of vectors. The odd ones are left in the total of the words,
// where they wrap harmlessly, and taken out once at the end.
struct WordSums {
  Vector<uint16_t> words = hn::Zero(kU16);
  Vector<uint16_t> odd = hn::Zero(kU16);

  FTQ_INLINE void Add(Vector<uint8_t> bytes) {
    words = hn::Add(words, hn::BitCast(kU16, bytes));
    odd = hn::Add(odd, hn::ShiftRight<8>(hn::BitCast(kU16, bytes)));
  }

  FTQ_INLINE void Store(float* sums, bool add) const {
    const hn::Half<Tag<uint16_t>> half;
    const auto store = [&](auto v, float* out) {
      const auto wide = hn::ConvertTo(kF32, hn::PromoteTo(kI32, v));
      hn::StoreU(add ? hn::Add(wide, hn::LoadU(kF32, out)) : wide, kF32, out);
    };
    const auto even = hn::Sub(words, hn::ShiftLeft<8>(odd));
    store(hn::LowerHalf(half, even), sums);
    store(hn::UpperHalf(half, even), sums + kLanes);
    store(hn::LowerHalf(half, odd), sums + kBlockRows / 2);
    store(hn::UpperHalf(half, odd), sums + kBlockRows / 2 + kLanes);
  }
};

// Adds kRun columns, whose entries together fit a byte, to each query's sums.
template <size_t kRun, size_t kQueries>
FTQ_INLINE void AddRun(const uint8_t* lines, Rows tables, size_t column, WordSums* sums,
                       Prefetcher& prefetcher) {
  Vector<uint8_t> run[kQueries];
  FTQ_UNROLL
  for (size_t i = 0; i < kRun; ++i) {
    const auto bytes = hn::LoadU(kU8, lines + (column + i) * kBlockRows);
    const auto low = hn::And(bytes, hn::Set(kU8, 15));
    const auto high = hn::ShiftRight<4>(bytes);
    prefetcher.Step();
    FTQ_UNROLL
    for (size_t query = 0; query < kQueries; ++query) {
      const uint8_t* table = tables[query] + (column + i) * kTableBytes;
      const auto pair = hn::Add(LookUpBytes<16>(table, low), LookUpBytes<16>(table + 16, high));
      run[query] = i == 0 ? pair : hn::Add(run[query], pair);
      KeepInRegister(run[query]);
    }
  }
  FTQ_UNROLL
  for (size_t query = 0; query < kQueries; ++query) sums[query].Add(run[query]);
}

template <size_t kRun, size_t kQueries>
HWY_NOINLINE Prefetcher Scan(const uint8_t* blocks, size_t rows, size_t bytes, const Rows tables,
                             const Sums out, Prefetcher prefetcher) {
  for (size_t row = 0; row < rows; row += kBlockRows) {
    for (size_t position = 0; position < kBlockRows; position += kVectorBytes) {
      const uint8_t* lines = blocks + row * bytes + position;
      for (size_t first = 0; first < bytes; first += kWordColumns) {
        const size_t end = HWY_MIN(bytes, first + kWordColumns);
        WordSums sums[kQueries];
        size_t column = first;
        for (; column + kRun <= end; column += kRun) {
          AddRun<kRun, kQueries>(lines, tables, column, sums, prefetcher);
        }
        for (; column < end; ++column) AddRun<1, kQueries>(lines, tables, column, sums, prefetcher);
        FTQ_UNROLL
        for (size_t query = 0; query < kQueries; ++query) {
          sums[query].Store(out[query] + row + position / 2, first != 0);
        }
      }
    }
  }
  return prefetcher;
}

}  // namespace

void ScanSigns(const uint8_t* blocks, size_t rows, size_t bytes, Rows tables, size_t queries,
               int limit, Sums sums, Lookahead ahead) {
  const size_t vectors = RoundUp(rows, kBlockRows) * bytes / kVectorBytes;
  Prefetcher prefetcher(ahead, DivideUp(queries, kMaxQueries) * vectors);
  for (size_t query = 0; query < queries; query += kMaxQueries) {
    WithConstant<1, kMaxQueries>(HWY_MIN(kMaxQueries, queries - query), [&](auto count) {
      const auto scan = limit <= kBitCountLimit ? Scan<8, count> : Scan<2, count>;
      prefetcher =
          scan(blocks, rows, bytes, tables.From(query), {sums[query], sums.stride}, prefetcher);
    });
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
