#include "kernels/graph/graph.h"

namespace ftq::kernels::scalar {
namespace {

int CodeOf(const uint8_t* record, size_t i) {
  const uint8_t byte = record[i / kChunkLength * kChunkBytes + i % kChunkBytes];
  return byte >> (i % kChunkLength / kChunkBytes * 2) & 3;
}

}  // namespace

void RecordDots(RowList records, size_t count, size_t length, const int8_t* query, int32_t* sums) {
  for (size_t row = 0; row < count; ++row) {
    sums[row] = 0;
    for (size_t i = 0; i < length; ++i) sums[row] += CodeOf(records[row], i) * query[i];
  }
}

void ByteDots(RowList rows, size_t count, size_t length, const int8_t* query, int32_t* sums) {
  for (size_t row = 0; row < count; ++row) {
    sums[row] = 0;
    for (size_t i = 0; i < length; ++i) sums[row] += rows[row][i] * query[i];
  }
}

void InsertSorted(const double* added, size_t count, double* sorted, size_t slots) {
  for (size_t i = 0; i < count; ++i) {
    size_t at = slots - 1;
    if (added[i] <= sorted[at]) continue;
    for (; at > 0 && sorted[at - 1] < added[i]; --at) sorted[at] = sorted[at - 1];
    sorted[at] = added[i];
  }
}

void RecordSigns(const uint8_t* record, size_t length, uint8_t* signs) {
  for (size_t i = 0; i < length; ++i) {
    if (i % 8 == 0) signs[i / 8] = 0;
    signs[i / 8] |= (CodeOf(record, i) < 2 ? 1 : 0) << i % 8;
  }
}

}  // namespace ftq::kernels::scalar
