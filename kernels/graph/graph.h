// The inner products that a graph's walk and its construction take, over scattered rows.
#pragma once

#include "kernels/buffers.h"

namespace ftq::kernels {

// A record's codes come in chunks of 32 bytes. Bits 2f and 2f + 1 of byte j hold the code of the
// chunk's coordinate 32f + j, so masks alone unpack them in the query's own order.
inline constexpr size_t kChunkBytes = 32;
inline constexpr size_t kChunkLength = 4 * kChunkBytes;

namespace FTQ_TARGET {

// For each picked record, the sum of code × query over `length` coordinates, a whole number of
// chunks. The query's bytes are from -127 to 127.
void RecordDots(RowList records, size_t count, size_t length, const int8_t* query, int32_t* sums);

// The same for rows that have a byte below 128 for each coordinate.
void ByteDots(RowList rows, size_t count, size_t length, const int8_t* query, int32_t* sums);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
