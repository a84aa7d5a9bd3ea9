// What a graph's walk and its construction spend their time on: inner products over scattered rows.
#pragma once

#include "kernels/buffers.h"

namespace ftq::kernels {

// A record's codes come in chunks of 32 bytes. Bits 2f and 2f + 1 of byte j hold the code of the
// chunk's coordinate 32f + j, so masks alone unpack them in the query's own order.
inline constexpr size_t kChunkBytes = 32;
inline constexpr size_t kChunkLength = 4 * kChunkBytes;

// These follow a record's codes. The coordinate of code c is about (c - 1.5) × record_scale.
struct RecordFloats {
  float record_scale;
  float offset;  // these two are the whole code's, as a search uses them
  float scale;
  float energy;  // the squared length, after centring and rotating
};

// A vector as signed bytes from -127 to 127, padded with zeros to a record's length.
struct ByteQuery {
  const int8_t* bytes;
  float step;   // what 1 stands for
  int32_t sum;  // of the bytes
};

// A weighted sum of a record's floats.
struct RecordTerms {
  float offset = 0;
  float energy = 0;
  float bias = 0;

  [[nodiscard]] FTQ_INLINE float Of(const RecordFloats& floats) const {
    return offset * floats.offset + energy * floats.energy + bias;
  }
};

// A record's key is its inner product with `query`, plus `terms`. If `least_divisor` is positive,
// that is divided by `divisor`, or by `least_divisor` where that is more.
struct RecordQuery {
  ByteQuery query;
  RecordTerms terms;
  RecordTerms divisor = {};
  float least_divisor = 0;
};

// RankRecords takes this many records at once, on every ISA.
inline constexpr size_t kRankedAtOnce = 16;

namespace FTQ_TARGET {

// Writes the keys of kRankedAtOnce picked records of `length` coordinates, a whole number of
// chunks. Returns a bit for each key that is above `threshold`. Meanwhile it prefetches as many
// other records, which `next` picks.
uint32_t RankRecords(const RecordQuery& query, const RowList& records, const uint32_t* next,
                     size_t length, float threshold, float* keys);

// For each picked row, the sum of byte × query over `length` coordinates, a whole number of chunks.
// The rows' bytes are below 128, and the query's from -127 to 127.
void ByteDots(RowList rows, size_t count, size_t length, const int8_t* query, int32_t* sums);

// Writes a bit for each of a record's coordinates, which is set if its code is 0 or 1: the negative
// ones.
void RecordSigns(const uint8_t* record, size_t length, uint8_t* signs);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
