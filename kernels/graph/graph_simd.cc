#include "kernels/graph/graph.h"
#include "kernels/simd/products.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// A vector holds a chunk of each of so many records, or part of one chunk.
constexpr size_t kVectorRecords = DivideUp(kVectorBytes, kChunkBytes);
constexpr size_t kPartBytes = kVectorBytes / kVectorRecords;
// A pass sums four vectors side by side, which share the loads of the query.
constexpr size_t kPassRecords = 4 * kVectorRecords;
// The parts whose products fit one SmallProducts: each adds two bytes of up to 12.
constexpr size_t kPassParts = kWidensProducts ? 4096 : 5;

template <class D>
FTQ_INLINE hn::Vec<D> LoadParts(D d, const void* first, [[maybe_unused]] const void* second) {
  if constexpr (kLanesOf<D> == kPartBytes) {
    return LoadFrom(d, first);
  } else {
    return hn::Combine(d, LoadFrom(hn::Half<D>(), second), LoadFrom(hn::Half<D>(), first));
  }
}

// Left to itself, GCC computes eight addresses in vectors, and takes long to get them out again.
FTQ_INLINE const uint8_t* RecordAt(Rows records, size_t number) {
  asm("" : "+r"(number));
  return records[number];
}

// Writes the sums of the products of bytes [first, end) of the records' codes. A field is masked
// where it stands in its nibble, and so counts once or four times. It prefetches the same bytes of
// the `next` records a line at a time, since a burst of prefetches would stall it.
FTQ_INLINE void SumPass(const uint8_t* const* records, const int8_t* query, size_t first,
                        size_t end, const uint8_t* const* next, Vector<int32_t>* totals) {
  SmallProducts sums[4][2];
  ForEachConstant<8>([&](auto i) FTQ_INLINE_LAMBDA { sums[i / 2][i % 2].Clear(); });
  FTQ_UNROLL_BY_4
  for (size_t at = first; at < end; at += kPartBytes) {
    Vector<int8_t> fields[4];
    FTQ_UNROLL
    for (size_t i = 0; i < 4; ++i) {
      const int8_t* own =
          query + at / kChunkBytes * kChunkLength + i * kChunkBytes + at % kChunkBytes;
      fields[i] = LoadParts(Tag<int8_t>(), own, own);
    }
    ForEachConstant<4>([&](auto v) FTQ_INLINE_LAMBDA {
      if (at % kCacheLine == 0) {
        for (size_t i = v; i < kPassRecords; i += 4) __builtin_prefetch(next[i] + at);
      }
      auto codes = LoadParts(kU8, records[v] + at, records[v + kPassRecords - 4] + at);
      ForEachConstant<4>([&](auto i) FTQ_INLINE_LAMBDA {
        if (i == 2) codes = hn::BitCast(kU8, hn::ShiftRight<4>(hn::BitCast(kU16, codes)));
        sums[v][i % 2].Add(hn::And(codes, hn::Set(kU8, i % 2 == 0 ? 3 : 12)), fields[i]);
      });
    });
  }
  ForEachConstant<4>(
      [&](auto v) FTQ_INLINE_LAMBDA { totals[v] = SmallProducts::JoinPowers<2, 2>(sums[v]); });
}

// Keys are made in vectors of up to eight lanes.
constexpr hn::CappedTag<float, 8> kKeys;
constexpr hn::RebindToSigned<decltype(kKeys)> kKeySums;
constexpr size_t kKeyLanes = kLanesOf<decltype(kKeys)>;

// Returns the sum of code × query for kKeyLanes records, and prefetches as many.
template <class D, class Size>
FTQ_INLINE hn::Vec<D> RecordSums(D d, const uint8_t* const* records, const int8_t* query,
                                 Size bytes, RowList next) {
  constexpr size_t kPasses = kKeyLanes / kPassRecords;
  Vector<int32_t> sums[kPasses];
  ForEachConstant<kPasses>([&](auto pass) FTQ_INLINE_LAMBDA {
    sums[pass] = hn::Zero(kI32);
    const uint8_t* coming[kPassRecords];
    FTQ_UNROLL
    for (size_t i = 0; i < kPassRecords; ++i)
      coming[i] = RecordAt(next.rows, next.picks[pass * kPassRecords + i]);
    for (size_t first = 0; first < bytes; first += kPassParts * kPartBytes) {
      Vector<int32_t> totals[4];
      SumPass(records + pass * kPassRecords, query, first,
              HWY_MIN(size_t{bytes}, first + kPassParts * kPartBytes), coming, totals);
      sums[pass] = hn::Add(sums[pass], SumEach<4>(totals));
    }
    if (bytes % kCacheLine != 0) return;  // the floats then share the last line of codes
    FTQ_UNROLL
    for (const uint8_t* record : coming) __builtin_prefetch(record + bytes);
  });
  if constexpr (kLanesOf<D> == 4) {
    return sums[0];
  } else {
    auto others = sums[kPasses - 1];
    DeinterleaveBlocks(sums[0], others);
    if constexpr (kPasses == 1) {
      return hn::LowerHalf(d, hn::Add(sums[0], others));
    } else {
      return hn::Add(sums[0], others);
    }
  }
}

template <class Size>
HWY_NOINLINE uint32_t Rank(const RecordQuery& query, const RowList& records, const uint32_t* next,
                           Size bytes, float threshold, float* keys) {
  const auto all = [](float value) { return hn::Set(kKeys, value); };
  uint32_t above = 0;
  for (size_t first = 0; first < kRankedAtOnce; first += kKeyLanes) {
    const uint8_t* rows[kKeyLanes];
    FTQ_UNROLL
    for (size_t i = 0; i < kKeyLanes; ++i)
      rows[i] = RecordAt(records.rows, records.picks[first + i]);
    const auto sums =
        RecordSums(kKeySums, rows, query.query.bytes, bytes, {records.rows, next + first});

    // After the shuffles, vector i has float i of every record.
    hn::Vec<decltype(kKeys)> floats[4];
    FTQ_UNROLL
    for (size_t i = 0; i < 4; ++i) {
      const auto of_block = [&](size_t block) {
        return hn::LoadU(hn::Full128<uint8_t>(), rows[4 * block + i] + bytes);
      };
      floats[i] =
          hn::BitCast(kKeys, FromBlocks(hn::Repartition<uint8_t, decltype(kKeys)>(), of_block));
    }
    PerfectShuffle<4>(floats);
    PerfectShuffle<4>(floats);
    const auto weigh = [&](const RecordTerms& terms) {
      return hn::Add(
          hn::Add(hn::Mul(all(terms.offset), floats[1]), hn::Mul(all(terms.energy), floats[3])),
          all(terms.bias));
    };
    const auto whole = hn::Sub(hn::Add(sums, sums), hn::Set(kKeySums, 3 * query.query.sum));
    const auto dots = hn::Mul(hn::ConvertTo(kKeys, whole), all(query.query.step / 2));
    auto found = hn::Add(hn::Mul(dots, floats[0]), weigh(query.terms));
    if (query.least_divisor > 0) {
      const auto divisor = weigh(query.divisor);
      const auto least = all(query.least_divisor);
      found = hn::Div(found, hn::IfThenElse(hn::Gt(divisor, least), divisor, least));
    }
    hn::StoreU(found, kKeys, keys + first);
    uint8_t bits = 0;
    StoreBits(kKeys, hn::Gt(found, all(threshold)), &bits);
    above |= uint32_t{bits} << first;
  }
  return above;
}

}  // namespace

// Short records get unrolled loops.
uint32_t RankRecords(const RecordQuery& query, const RowList& records, const uint32_t* next,
                     size_t length, float threshold, float* keys) {
  if (length == 2 * kChunkLength)
    return Rank(query, records, next, Constant<2 * kChunkBytes>(), threshold, keys);
  if (length == 3 * kChunkLength)
    return Rank(query, records, next, Constant<3 * kChunkBytes>(), threshold, keys);
  return Rank(query, records, next, length / 4, threshold, keys);
}

// Four rows at a time share the loads of the query, and the summing of lanes.
void ByteDots(RowList rows, size_t count, size_t length, const int8_t* query, int32_t* sums) {
  for (size_t row = 0; row < count; row += 4) {
    const uint8_t* own[4];
    Vector<int32_t> totals[4];
    FTQ_UNROLL
    for (size_t i = 0; i < 4; ++i) {
      own[i] = rows[HWY_MIN(row + i, count - 1)];
      totals[i] = hn::Zero(kI32);
    }
    for (size_t first = 0; first < length; first += kChunkLength) {
      FTQ_UNROLL
      for (size_t i = 0; i < 4 * kChunkLength / kVectorBytes; ++i) {
        const size_t at = first + i / 4 * kVectorBytes;
        totals[i % 4] = AddProducts(totals[i % 4], hn::LoadU(kU8, own[i % 4] + at),
                                    hn::LoadU(Tag<int8_t>(), query + at));
      }
    }
    int32_t four[4];
    StoreTo(SumBlocks(SumEach<4>(totals)), four);
    FTQ_UNROLL
    for (size_t i = 0; i < 4; ++i) sums[HWY_MIN(row + i, count - 1)] = four[i];
  }
}

#if !FTQ_IS_EXTENSION
void RecordSigns(const uint8_t* record, size_t length, uint8_t* signs) {
  constexpr hn::CappedTag<uint8_t, kChunkBytes> kChunk;
  constexpr size_t kStep = HWY_MIN(kVectorBytes, kChunkBytes);
  for (size_t at = 0; at < length / 4; at += kStep) {
    const auto codes = hn::LoadU(kChunk, record + at);
    FTQ_UNROLL
    for (size_t field = 0; field < 4; ++field) {
      const auto top_bits = hn::And(codes, hn::Set(kChunk, 2 << 2 * field));
      uint8_t bits[8];
      hn::StoreMaskBits(kChunk, hn::Eq(top_bits, hn::Zero(kChunk)), bits);
      const size_t first = at / kChunkBytes * kChunkLength + field * kChunkBytes + at % kChunkBytes;
      __builtin_memcpy(signs + first / 8, bits, kStep / 8);
    }
  }
}
#endif

}  // namespace ftq::kernels::FTQ_TARGET
