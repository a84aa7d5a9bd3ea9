#include "kernels/graph/graph.h"
#include "kernels/simd/products.h"

namespace ftq::kernels::FTQ_TARGET {

void RecordDots(RowList records, size_t count, size_t length, const int8_t* query, int32_t* sums) {
  // The usual lengths get unrolled loops, which keep the query in registers.
  const auto run = [&](auto chunks) FTQ_INLINE_LAMBDA {
    for (size_t row = 0; row < count; ++row) sums[row] = TwoBitDot(records[row], query, chunks);
  };
  const size_t chunks = length / kChunkLength;
  if (chunks > 3) {
    run(chunks);
  } else {
    WithConstant<1, 3>(chunks, run);
  }
}

void ByteDots(RowList rows, size_t count, size_t length, const int8_t* query, int32_t* sums) {
  for (size_t row = 0; row < count; ++row) {
    const uint8_t* bytes = rows[row];
    auto sum = hn::Zero(kI32);
    for (size_t first = 0; first < length; first += kChunkLength) {
      FTQ_UNROLL
      for (size_t i = 0; i < kChunkLength; i += kVectorBytes) {
        sum = AddProducts(sum, hn::LoadU(kU8, bytes + first + i),
                          hn::LoadU(Tag<int8_t>(), query + first + i));
      }
    }
    sums[row] = hn::GetLane(hn::SumOfLanes(kI32, sum));
  }
}

// After an insertion, each slot holds the median of its old number, the one before that, and the
// new one. So the place needs no search.
void InsertSorted(const double* added, size_t count, double* sorted, size_t slots) {
  constexpr Tag<double> kF64;
  constexpr size_t kStep = kVectorBytes / sizeof(double);
  // To stop at the new number's place costs a mispredicted branch, as much as this many vectors do.
  constexpr size_t kMostWithoutStopping = 16;
  const bool stops = slots > kMostWithoutStopping * kStep;
  for (size_t i = 0; i < count; ++i) {
    const auto fresh = hn::Set(kF64, added[i]);
    const double last_moved = stops ? added[i] : __builtin_inf();
    double* at = sorted + slots - kStep;
    auto now = hn::LoadU(kF64, at);
    for (; at != sorted && at[-1] < last_moved; at -= kStep) {
      const auto before = hn::LoadU(kF64, at - kStep);
      hn::StoreU(hn::Max(now, hn::Min(LanesBefore(now, before), fresh)), kF64, at);
      now = before;
    }
    hn::StoreU(hn::Max(now, hn::Min(LanesBefore(now, fresh), fresh)), kF64, at);
  }
}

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

}  // namespace ftq::kernels::FTQ_TARGET
