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

}  // namespace ftq::kernels::FTQ_TARGET
