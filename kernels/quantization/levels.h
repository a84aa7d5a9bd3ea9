#pragma once

#include "kernels/buffers.h"

namespace ftq::kernels {

inline constexpr size_t kMaxBits = 8;
inline constexpr size_t kMaxMagnitudes = size_t{1} << (kMaxBits - 1);

// Up to here levels are odd and at most kNarrowLimit, and are scored as bytes. Wider codes have
// levels up to kWideLimit and are scored as 16-bit words.
inline constexpr size_t kNarrowBits = 4;
inline constexpr int kNarrowLimit = 127;
inline constexpr int kWideLimit = 4095;

// The Lloyd-Max levels of one width, as whole numbers. A code's top bit is set for a negative level
// and its other bits index `magnitudes`.
struct Levels {
  size_t bits;
  float unit;         // the level 1, in standard deviations
  float distortion;   // mean squared error on a standard normal
  float sign_gain;    // a level is about sign_gain × its sign...
  float sign_spread;  // ...with this root-mean-square error
  int16_t magnitudes[kMaxMagnitudes];
};

// The top bits of a wider code are a narrow code of their own, which is cheaper to score.
struct PrefixLevels {
  size_t whole_bits;
  float gain;    // a whole code's level is about gain × that of its prefix...
  float spread;  // ...with this root-mean-square error
  Levels levels;
};

}  // namespace ftq::kernels
