// The scan of blocked sign bits: one byte shuffle looks up a nibble of every row in a vector.
// Entries are added as bytes for as long as they fit, then as 16-bit words, then as floats.
#include "kernels/scoring/squares.h"
#include "kernels/simd/look_ups.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// Queries share the splitting of bytes into nibbles, and vectors of rows the loading of tables.
constexpr size_t kMaxQueries = 4;
constexpr size_t kBatchVectors = kRegisters / 16;
constexpr size_t kStreamVectors = 4;

// Sums of the even and the odd bytes of vectors. The odd ones are left in the total of the words,
// where they wrap harmlessly, and taken out once at the end.
struct WordSums {
  Vector<uint16_t> words;
  Vector<uint16_t> odd;

  FTQ_INLINE void Clear() { words = odd = hn::Zero(kU16); }

  FTQ_INLINE void Add(Vector<uint8_t> bytes) {
    words = hn::Add(words, hn::BitCast(kU16, bytes));
    odd = hn::Add(odd, hn::ShiftRight<8>(hn::BitCast(kU16, bytes)));
    KeepInRegister(words);
    KeepInRegister(odd);
  }

  // Stores, or adds, the sums as two vectors of floats for each kind of byte.
  template <bool kAdd>
  FTQ_INLINE void Store(float* evens, float* odds) const {
    const hn::Half<Tag<uint16_t>> half;
    const auto store = [&](auto v, float* out) {
      const auto wide = hn::ConvertTo(kF32, hn::PromoteTo(kI32, v));
      hn::StoreU(kAdd ? hn::Add(wide, hn::LoadU(kF32, out)) : wide, kF32, out);
    };
    const auto even = hn::Sub(words, hn::ShiftLeft<8>(odd));
    store(hn::LowerHalf(half, even), evens);
    store(hn::UpperHalf(half, even), evens + kLanes);
    store(hn::LowerHalf(half, odd), odds);
    store(hn::UpperHalf(half, odd), odds + kLanes);
  }
};

// Adds two columns, whose four entries fit a byte, to sums[query][vector], for kVectors from
// `first`. Their bytes are load(vector, 0 or 1).
template <size_t kVectors, size_t kQueries, size_t kAllVectors, class Load>
FTQ_INLINE void AddColumns(const Load& load, size_t first, Rows tables, size_t column,
                           WordSums (&sums)[kQueries][kAllVectors]) {
  Vector<uint8_t> nibbles[kVectors][4];
  FTQ_UNROLL
  for (size_t i = 0; i < 2 * kVectors; ++i) {
    const auto bytes = load(first + i / 2, i % 2);
    nibbles[i / 2][i % 2 * 2] = NibblesAt<0>(bytes);
    nibbles[i / 2][i % 2 * 2 + 1] = NibblesAt<4>(bytes);
  }
  FTQ_UNROLL
  for (size_t query = 0; query < kQueries; ++query) {
    Vector<uint8_t> total[kVectors];
    FTQ_UNROLL
    for (size_t i = 0; i < 4; ++i) {
      const auto table = hn::LoadDup128(kU8, tables[query] + column * kTableBytes + 16 * i);
      FTQ_UNROLL
      for (size_t v = 0; v < kVectors; ++v) {
        const auto entries = LookUpNibbles(table, nibbles[v][i]);
        total[v] = i == 0 ? entries : hn::Add(total[v], entries);
        KeepInRegister(total[v]);
      }
    }
    FTQ_UNROLL
    for (size_t v = 0; v < kVectors; ++v) sums[query][first + v].Add(total[v]);
  }
}

// The blocks that kVectors vectors of rows lie in, or part of one.
template <size_t kVectors>
constexpr size_t kBlocksOf = DivideUp(kVectors * kVectorBytes, kBlockRows);

// `count` is a multiple of kBlocksOf. With `next`, each block is a stream that runs on into the one
// that takes its place.
template <size_t kQueries, size_t kVectors>
HWY_NOINLINE Prefetcher Scan(const uint8_t* const* blocks, const uint8_t* const* next, size_t count,
                             size_t bytes, const Rows tables, const Sums out,
                             Prefetcher prefetcher) {
  constexpr size_t kBlocks = kBlocksOf<kVectors>;
  const size_t size = bytes * kBlockRows;
  const size_t near = HWY_MIN(kNearBytes, size);
  for (size_t lane = 0; lane < count * kBlockRows; lane += kVectors * kVectorBytes) {
    const size_t block = lane / kBlockRows;
    const uint8_t* own[kBlocks];
    const uint8_t* following[kBlocks];
    FTQ_UNROLL
    for (size_t i = 0, later = block + kBlocks; i < kBlocks; ++i, ++later) {
      own[i] = blocks[block + i] + lane % kBlockRows;
      following[i] = next == nullptr ? nullptr
                     : later < count ? blocks[later]
                                     : next[later - count];
    }
    for (size_t first = 0; first < bytes; first += kWordColumns) {
      WordSums sums[kQueries][kVectors];
      FTQ_UNROLL
      for (size_t i = 0; i < kQueries * kVectors; ++i) sums[i / kVectors][i % kVectors].Clear();
      const size_t end = HWY_MIN(bytes, first + kWordColumns);
      for (size_t column = first; column < end; column += 2) {
        if (next != nullptr) {
          const size_t at = column * kBlockRows + near;
          FTQ_UNROLL
          for (size_t i = 0; i < 2 * kBlocks; ++i) {
            PrefetchNear(at < size ? own[i / 2] : following[i / 2],
                         (at < size ? at : at - size) + i % 2 * kBlockRows);
          }
        } else {
          prefetcher.Step(2 * kBlocks);
        }
        // Sixteen registers hold the nibbles of only one vector beside the sums.
        constexpr size_t kAtOnce = kRegisters < 32 ? 1 : kVectors;
        const auto load = [&](size_t v, size_t i) FTQ_INLINE_LAMBDA {
          const size_t at = v * kVectorBytes;
          return hn::LoadU(kU8, own[at / kBlockRows] + at % kBlockRows + (column + i) * kBlockRows);
        };
        FTQ_UNROLL
        for (size_t v = 0; v < kVectors; v += kAtOnce)
          AddColumns<kAtOnce>(load, v, tables, column, sums);
      }
      FTQ_UNROLL
      for (size_t i = 0; i < kQueries * kVectors; ++i) {
        const size_t at = lane + i % kVectors * kVectorBytes;
        float* even = out[i / kVectors] + at / kBlockRows * kBlockRows + at % kBlockRows / 2;
        const WordSums& sum = sums[i / kVectors][i % kVectors];
        first == 0 ? sum.Store<false>(even, even + kBlockRows / 2)
                   : sum.Store<true>(even, even + kBlockRows / 2);
      }
    }
  }
  return prefetcher;
}

// As many blocks as it can with kVectors, and the others with fewer.
template <size_t kQueries, size_t kVectors>
FTQ_INLINE void ScanBlocks(const uint8_t* const* blocks, const uint8_t* const* next, size_t count,
                           size_t bytes, Rows tables, Sums out, Prefetcher& prefetcher) {
  const size_t whole = count / kBlocksOf<kVectors> * kBlocksOf<kVectors>;
  if (whole > 0)
    prefetcher = Scan<kQueries, kVectors>(blocks, next, whole, bytes, tables, out, prefetcher);
  if constexpr (kBlocksOf<kVectors> > 1) {
    if (whole == count) return;
    ScanBlocks<kQueries, kVectors / 2>(blocks + whole, next, count - whole, bytes, tables,
                                       {out.data + whole * kBlockRows, out.stride}, prefetcher);
  }
}

}  // namespace

void ScanSigns(const uint8_t* const* blocks, const uint8_t* const* next, size_t count, size_t bytes,
               Rows tables, size_t queries, Sums sums, Lookahead ahead) {
  Prefetcher prefetcher(ahead, DivideUp(queries, kMaxQueries) * count * bytes);
  for (size_t query = 0; query < queries; query += kMaxQueries, next = nullptr) {
    WithConstant<1, kMaxQueries>(HWY_MIN(kMaxQueries, queries - query), [&](auto group) {
      ScanBlocks<group, group == 1 ? kStreamVectors : kBatchVectors>(
          blocks, next, count, bytes, tables.From(query), {sums[query], sums.stride}, prefetcher);
    });
  }
}

// The lines go from the transposition to the tables without leaving the registers.
void ScanRows(Rows in, size_t bytes, const uint8_t* tables, float* sums, Lookahead ahead) {
  Prefetcher prefetcher(ahead, RoundUp(bytes, kSide) * kBlockRows / kVectorBytes);
  for (size_t position = 0; position < kBlockRows; position += kVectorBytes) {
    WordSums sum[1][1];
    sum[0][0].Clear();
    for (size_t piece = 0; piece * kSide < bytes; ++piece) {
      const size_t column = PieceStart(piece, bytes);
      Vector<uint8_t> v[kSide];
      LoadLines(in.From(0, column), position, v);
      const uint8_t* own = tables + column * kTableBytes;
      FTQ_UNROLL
      for (size_t i = 0; i < kSide; i += 2) {
        prefetcher.Step(2);
        if (column + i < piece * kSide) continue;  // the piece before had it
        AddColumns<1>([&](size_t /*vector*/, size_t j) FTQ_INLINE_LAMBDA { return v[i + j]; }, 0,
                      {own, 0}, i, sum);
      }
    }
    sum[0][0].Store<false>(sums + position / 2, sums + (kBlockRows + position) / 2);
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
