// A rotated query to the integers that the scoring kernels take. Every `length` is a multiple of
// kGranule.
#pragma once

#include "kernels/scoring/scoring.h"

namespace ftq::kernels {

// Of a query's whole numbers, and of their sizes.
struct QuerySums {
  int32_t values;
  int32_t sizes;
};

namespace FTQ_TARGET {

// The largest sum of |y| over aligned groups of 1, of 4, added as pairs, or of kSlab.
float LargestGroup(const float* y, size_t length, size_t group);

// The whole numbers nearest to y × gain, which must fit 16 bits. The sums wrap.
QuerySums RoundQuery(const float* y, size_t length, float gain, int16_t* out);

// Tables for ScanSigns. Entry v is the sum of |weight| over the four coordinates whose sign differs
// from that in v. `weights` is overwritten.
void WriteTables(int16_t* weights, size_t length, uint8_t* tables);

// Integers for LevelDots, in QueryOrder::For(bits, planes).
void OrderQuery(const int16_t* rounded, size_t length, size_t bits, bool planes, uint8_t* out);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
