// The forms in which a code's scale is stored.
#pragma once

#include <bit>

#include "core/base/views.h"

namespace ftq::core {

// A short scale is a float without its sign and its lowest 15 bits. It errs by 0.1%, and saves a
// quarter of a bit for each coordinate of a row of 64.
enum class ScaleFormat : uint8_t { kFloat, kShort };

// Kernels may read this far past a row's packed bits, which is further than a short scale goes.
inline constexpr size_t kReadPastCodes = 4;

inline size_t BytesOfScale(ScaleFormat format) { return format == ScaleFormat::kShort ? 2 : 4; }

inline float WidenScale(uint16_t scale) { return std::bit_cast<float>(uint32_t{scale} << 15); }

inline float LoadScale(ScaleFormat format, const uint8_t* at) {
  return format == ScaleFormat::kShort ? WidenScale(LoadAt<uint16_t>(at)) : LoadAt<float>(at);
}

inline void StoreScale(ScaleFormat format, float scale, uint8_t* at) {
  if (format == ScaleFormat::kFloat) {
    StoreAt(at, 0, scale);
    return;
  }
  StoreAt(at, 0, static_cast<uint16_t>((std::bit_cast<uint32_t>(scale) + (1 << 14)) >> 15));
}

}  // namespace ftq::core
