// What a graph's walk and its construction spend their time on: inner products over scattered rows,
// and keeping the beam in order.
#pragma once

#include "kernels/buffers.h"

namespace ftq::kernels {

// A record's codes come in chunks of 32 bytes. Bits 2f and 2f + 1 of byte j hold the code of the
// chunk's coordinate 32f + j, so masks alone unpack them in the query's own order.
inline constexpr size_t kChunkBytes = 32;
inline constexpr size_t kChunkLength = 4 * kChunkBytes;

// A beam's slots come in groups of this many.
inline constexpr size_t kSlotGroup = 8;

namespace FTQ_TARGET {

// For each picked record, the sum of code × query over `length` coordinates, a whole number of
// chunks. The query's bytes are from -127 to 127.
void RecordDots(RowList records, size_t count, size_t length, const int8_t* query, int32_t* sums);

// The same for rows that have a byte below 128 for each coordinate.
void ByteDots(RowList rows, size_t count, size_t length, const int8_t* query, int32_t* sums);

// `sorted` descends, in a whole number of groups of slots. Each added number is inserted in turn,
// and the lowest drops out. All are positive and normal, or zero.
void InsertSorted(const double* added, size_t count, double* sorted, size_t slots);

// Writes a bit for each of a record's coordinates, which is set if its code is 0 or 1: the negative
// ones.
void RecordSigns(const uint8_t* record, size_t length, uint8_t* signs);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
