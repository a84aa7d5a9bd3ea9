// The scan of blocked sign bits: one byte shuffle looks up a nibble of every row in a vector.
// Entries are added as bytes for as long as they fit, then as 16-bit words, then as floats.
#include "kernels/scoring/scoring.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// Queries share the splitting of bytes into nibbles, and vectors of rows the loading of tables.
constexpr size_t kMaxQueries = 4;
constexpr size_t kBatchVectors = kRegisters / 16;
constexpr size_t kStreamVectors = 4;

// Columns whose entries fit a 16-bit sum.
constexpr size_t kWordColumns = 512;

// Adds two columns, whose four entries fit a byte, to sums[query][vector], for kVectors from
// `first`.
template <size_t kVectors, size_t kQueries, size_t kAllVectors>
FTQ_INLINE void AddColumns(const uint8_t* const* lines, size_t first, Rows tables, size_t column,
                           WordSums (&sums)[kQueries][kAllVectors]) {
  Vector<uint8_t> nibbles[kVectors][4];
  FTQ_UNROLL
  for (size_t i = 0; i < 2 * kVectors; ++i) {
    const auto bytes = hn::LoadU(kU8, lines[first + i / 2] + (column + i % 2) * kBlockRows);
    nibbles[i / 2][i % 2 * 2] = hn::And(bytes, hn::Set(kU8, 15));
    nibbles[i / 2][i % 2 * 2 + 1] = hn::ShiftRight<4>(bytes);
  }
  FTQ_UNROLL
  for (size_t query = 0; query < kQueries; ++query) {
    Vector<uint8_t> total[kVectors];
    FTQ_UNROLL
    for (size_t i = 0; i < 4; ++i) {
      const auto table = hn::LoadDup128(kU8, tables[query] + column * kTableBytes + 16 * i);
      FTQ_UNROLL
      for (size_t v = 0; v < kVectors; ++v) {
        const auto entries = hn::TableLookupBytes(table, nibbles[v][i]);
        total[v] = i == 0 ? entries : hn::Add(total[v], entries);
        KeepInRegister(total[v]);
      }
    }
    FTQ_UNROLL
    for (size_t v = 0; v < kVectors; ++v) sums[query][first + v].Add(total[v]);
  }
}

// With kStreaming, the blocks go on in memory, and each is a stream that runs on into the block
// that its vector takes next.
template <size_t kQueries, size_t kVectors, bool kStreaming = false>
HWY_NOINLINE Prefetcher Scan(const uint8_t* blocks, size_t rows, size_t bytes, const Rows tables,
                             const Sums out, Prefetcher prefetcher) {
  const size_t lanes = RoundUp(rows, kBlockRows);
  for (size_t lane = 0; lane < lanes; lane += kVectors * kVectorBytes) {
    const uint8_t* lines[kVectors];
    size_t first_rows[kVectors];
    FTQ_UNROLL
    for (size_t v = 0; v < kVectors; ++v) {
      const size_t at = HWY_MIN(lane + v * kVectorBytes, lanes - kVectorBytes);  // the last, twice
      first_rows[v] = at / kBlockRows * kBlockRows + at % kBlockRows / 2;
      lines[v] = blocks + BlockedOffset(first_rows[v], bytes);
    }
    for (size_t first = 0; first < bytes; first += kWordColumns) {
      WordSums sums[kQueries][kVectors];
      FTQ_UNROLL
      for (size_t i = 0; i < kQueries * kVectors; ++i) sums[i / kVectors][i % kVectors].Clear();
      const size_t end = HWY_MIN(bytes, first + kWordColumns);
      for (size_t column = first; column < end; column += 2) {
        constexpr size_t kBlocks = DivideUp(kVectors * kVectorBytes, kBlockRows);
        if constexpr (kStreaming) {
          const size_t near = column * kBlockRows + kNearBytes;
          const size_t ahead =
              near < bytes * kBlockRows ? near : near + (kBlocks - 1) * bytes * kBlockRows;
          FTQ_UNROLL
          for (size_t i = 0; i < 2 * kBlocks; ++i)
            PrefetchNear(lines[i / 2 * kVectors / kBlocks], ahead + i % 2 * kBlockRows);
        } else {
          prefetcher.Step(2 * kBlocks);
        }
        // Sixteen registers hold the nibbles of only one vector beside the sums.
        constexpr size_t kAtOnce = kRegisters < 32 ? 1 : kVectors;
        FTQ_UNROLL
        for (size_t v = 0; v < kVectors; v += kAtOnce)
          AddColumns<kAtOnce>(lines, v, tables, column, sums);
      }
      FTQ_UNROLL
      for (size_t i = 0; i < kQueries * kVectors; ++i) {
        const size_t v = i % kVectors;
        if (v > 0 && lines[v] == lines[v - 1]) continue;
        float* even = out[i / kVectors] + first_rows[v];
        sums[i / kVectors][v].Store(1, first != 0, even, even + kBlockRows / 2);
      }
    }
  }
  return prefetcher;
}

}  // namespace

void ScanSigns(const uint8_t* blocks, size_t rows, size_t bytes, Rows tables, size_t queries,
               Sums sums, Lookahead ahead) {
  if (queries == 1 && ahead.data == blocks + rows * bytes) {
    Scan<1, kStreamVectors, true>(blocks, rows, bytes, tables, sums, {});
    return;
  }
  Prefetcher prefetcher(ahead, DivideUp(queries, kMaxQueries) * rows * bytes / kCacheLine);
  for (size_t query = 0; query < queries; query += kMaxQueries) {
    WithConstant<1, kMaxQueries>(HWY_MIN(kMaxQueries, queries - query), [&](auto count) {
      prefetcher = Scan<count, kBatchVectors>(blocks, rows, bytes, tables.From(query),
                                              {sums[query], sums.stride}, prefetcher);
    });
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
