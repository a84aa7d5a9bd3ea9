#pragma once

#include "kernels/buffers.h"

namespace ftq::kernels {

inline constexpr size_t kMaxBits = 8;
inline constexpr size_t kMaxTrellisBits = kMaxBits - 1;
inline constexpr size_t kMaxMagnitudes = size_t{1} << (kMaxBits - 1);

// Up to here levels are odd and at most kNarrowLimit, and are scored as bytes. Wider codes have
// levels up to kWideLimit and are scored as 16-bit words.
inline constexpr size_t kNarrowBits = 4;
inline constexpr int kNarrowLimit = 127;
inline constexpr int kWideLimit = 4095;

// How a row's codes stand for levels. Kernels are compiled for each.
enum class Coding : uint8_t { kNearest, kTrellis, kUniform };
FTQ_INLINE constexpr bool IsTrellis(Coding coding) { return coding == Coding::kTrellis; }

// The levels of one width, as whole numbers. A level's number has its top bit set if the level is
// negative, and its other bits index `magnitudes`. A nearest code is that number itself. A trellis
// code has twice the levels, and trellis.h tells how it chooses among them.
struct Levels {
  size_t bits;
  float unit;         // the level 1, in standard deviations
  float distortion;   // mean squared error on a standard normal
  float sign_gain;    // a level is about sign_gain × its sign...
  float sign_spread;  // ...with this root-mean-square error
  int16_t magnitudes[kMaxMagnitudes];
  bool trellis = false;
  // The levels are evenly spaced, and their numbers are in two's complement.
  bool uniform = false;

  [[nodiscard]] FTQ_INLINE constexpr bool Narrow() const { return bits <= kNarrowBits; }
  // How many magnitudes there are.
  [[nodiscard]] FTQ_INLINE constexpr size_t Half() const {
    return size_t{1} << (trellis ? bits : bits - 1);
  }
  [[nodiscard]] FTQ_INLINE constexpr int Level(size_t number) const {
    // A branch on the sign would be mispredicted half of the time.
    const size_t sign = number >= Half() ? 1 : 0;
    const size_t index = (uniform ? number ^ (0 - sign) : number) & (Half() - 1);
    return (1 - 2 * static_cast<int>(sign)) * magnitudes[index];
  }
  // The number of a trellis code's level in this subset. Its path bit does not matter.
  [[nodiscard]] FTQ_INLINE constexpr size_t NumberOf(size_t code, size_t subset) const {
    if (bits == 1) return subset < 2 ? 1 - subset : subset;
    return code / 2 * 4 + (code >> (bits - 1) != 0 ? 3 - subset : subset);
  }
};

// The top bits of a wider code are a narrow code of their own, which is cheaper to score.
struct PrefixLevels {
  size_t whole_bits;
  float gain;    // a whole code's level is about gain × that of its prefix...
  float spread;  // ...with this root-mean-square error
  Levels levels;
};

// A uniform code is a signed byte c, whose level is 2c + 1. A row's largest coordinate lies at
// kUniformLimit, so its root-mean-square level varies. The figures here are for a usual one, 80.
inline constexpr int kUniformLimit = 255;
inline constexpr Levels kUniformLevels = [] {
  Levels levels = {kMaxBits, 0.0125F, 5.2e-5F, 100.27F, 60.44F, {}, false, true};
  for (size_t i = 0; i < kMaxMagnitudes; ++i)
    levels.magnitudes[i] = static_cast<int16_t>(2 * i + 1);
  return levels;
}();
// Its prefix stands for the middle of 32 levels, whatever the row.
inline constexpr PrefixLevels kUniformPrefix = {
    kMaxBits, 32.0F / 15, 18.47F, {3, 0, 0, 0, 0, {15, 45, 75, 105}, false, true}};

}  // namespace ftq::kernels
