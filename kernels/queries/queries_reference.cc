#include <algorithm>
#include <bit>
#include <cmath>

#include "kernels/ordered_sum.h"
#include "kernels/queries/queries.h"

namespace ftq::kernels::scalar {

float LargestGroup(const float* y, size_t length, size_t group) {
  float largest = 0;
  for (size_t first = 0; first < length; first += group) {
    const auto size = [&](size_t i) { return std::abs(y[first + i]); };
    if (group == kSlab) {
      OrderedSum sum;
      for (size_t i = 0; i < std::min(kSlab, length - first); ++i) sum.Add(i, size(i));
      largest = std::max(largest, sum.Total());
    } else {
      largest = std::max(largest, group == 1 ? size(0) : (size(0) + size(1)) + (size(2) + size(3)));
    }
  }
  return largest;
}

QuerySums RoundQuery(const float* y, size_t length, float gain, int16_t* out) {
  uint32_t values = 0;
  uint32_t sizes = 0;
  for (size_t i = 0; i < length; ++i) {
    out[i] = static_cast<int16_t>(std::bit_cast<int32_t>(y[i] * gain + kRounder));
    values += out[i];
    sizes += std::abs(out[i]);
  }
  return {static_cast<int32_t>(values), static_cast<int32_t>(sizes)};
}

// NOLINTNEXTLINE(readability-non-const-parameter): other ISAs write to it
void WriteTables(int16_t* weights, size_t length, uint8_t* tables) {
  for (size_t first = 0; first < length; first += 4) {
    for (int entry = 0; entry < 16; ++entry) {
      int sum = 0;
      for (int j = 0; j < 4; ++j)
        sum += std::max(0, (entry >> j & 1) == 1 ? weights[first + j] : -weights[first + j]);
      *tables++ = sum;
    }
  }
}

void OrderQuery(const int16_t* rounded, size_t length, size_t bits, bool planes, uint8_t* out) {
  const QueryOrder order = QueryOrder::For(bits, planes);
  for (size_t i = 0; i < RoundUp(length, order.span); ++i) {
    const size_t at = order.Coordinate(i, length);
    const int16_t value = at == length ? 0 : rounded[at];
    bits <= kNarrowBits ? StoreAt(out, i, static_cast<int8_t>(value)) : StoreAt(out, i, value);
  }
}

}  // namespace ftq::kernels::scalar
