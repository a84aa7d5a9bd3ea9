#include "kernels/graph/graph.h"

namespace ftq::kernels::scalar {
namespace {

int CodeOf(const uint8_t* record, size_t i) {
  const uint8_t byte = record[i / kChunkLength * kChunkBytes + i % kChunkBytes];
  return byte >> (i % kChunkLength / kChunkBytes * 2) & 3;
}

}  // namespace

uint32_t RankRecords(const RecordQuery& query, const RowList& records, const uint32_t* /*next*/,
                     size_t length, float threshold, float* keys) {
  uint32_t above = 0;
  for (size_t row = 0; row < kRankedAtOnce; ++row) {
    int32_t sum = 0;
    for (size_t i = 0; i < length; ++i) sum += CodeOf(records[row], i) * query.query.bytes[i];
    const auto floats = LoadAt<RecordFloats>(records[row] + length / 4);
    const float dot = static_cast<float>(2 * sum - 3 * query.query.sum) * (query.query.step / 2);
    keys[row] = dot * floats.record_scale + query.terms.Of(floats);
    if (query.least_divisor > 0) {
      const float divisor = query.divisor.Of(floats);
      keys[row] /= divisor > query.least_divisor ? divisor : query.least_divisor;
    }
    above |= (keys[row] > threshold ? 1U : 0U) << row;
  }
  return above;
}

void ByteDots(RowList rows, size_t count, size_t length, const int8_t* query, int32_t* sums) {
  for (size_t row = 0; row < count; ++row) {
    sums[row] = 0;
    for (size_t i = 0; i < length; ++i) sums[row] += rows[row][i] * query[i];
  }
}

void RecordSigns(const uint8_t* record, size_t length, uint8_t* signs) {
  for (size_t i = 0; i < length; ++i) {
    if (i % 8 == 0) signs[i / 8] = 0;
    signs[i / 8] |= (CodeOf(record, i) < 2 ? 1 : 0) << i % 8;
  }
}

}  // namespace ftq::kernels::scalar
