#include "kernels/graph/graph.h"

namespace ftq::kernels::scalar {

void RecordDots(RowList records, size_t count, size_t length, const int8_t* query, int32_t* sums) {
  for (size_t row = 0; row < count; ++row) {
    sums[row] = 0;
    for (size_t i = 0; i < length; ++i) {
      const uint8_t byte = records[row][i / kChunkLength * kChunkBytes + i % kChunkBytes];
      sums[row] += (byte >> (i % kChunkLength / kChunkBytes * 2) & 3) * query[i];
    }
  }
}

void ByteDots(RowList rows, size_t count, size_t length, const int8_t* query, int32_t* sums) {
  for (size_t row = 0; row < count; ++row) {
    sums[row] = 0;
    for (size_t i = 0; i < length; ++i) sums[row] += rows[row][i] * query[i];
  }
}

}  // namespace ftq::kernels::scalar
