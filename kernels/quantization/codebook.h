#pragma once

#include <bit>

#include "kernels/quantization/levels_table.h"
#include "kernels/quantization/trellis_table.h"

namespace ftq::kernels {

// The levels of one width, laid out for each kind of table look-up.
struct Codebook : Levels {
  // A binary search tree: step s of the search reads entries 2^s to 2^(s+1) - 1.
  alignas(kCacheLine) float thresholds[kMaxMagnitudes] = {};
  alignas(kCacheLine) float float_magnitudes[kMaxMagnitudes] = {};
  alignas(kCacheLine) uint8_t low_bytes[kMaxMagnitudes] = {};  // of the magnitudes
  uint8_t high_bytes[kMaxMagnitudes] = {};
  // Narrow thresholds are whole numbers. Entry i is the largest whole size that takes magnitude i.
  int8_t ceilings[32] = {};
  // Narrow levels, and (level + kNarrowLimit) / 2, by a nibble whose lowest bits are the code. For
  // a trellis its lowest bit is the subset's upper bit, and the subset's lower bit adds 16.
  uint8_t signed_bytes[32] = {};
  uint8_t biased_bytes[32] = {};
  // The biased ones by the level's number, if that fits a nibble.
  uint8_t biased_by_number[16] = {};

  consteval explicit Codebook(const Levels& levels) : Levels(levels) {
    for (size_t i = 0; i < Half(); ++i) {
      float_magnitudes[i] = magnitudes[i];
      low_bytes[i] = magnitudes[i] & 255;
      high_bytes[i] = magnitudes[i] >> 8;
    }
    for (size_t nodes = 1; nodes < Half(); nodes *= 2) {
      for (size_t node = 0; node < nodes; ++node) {
        thresholds[nodes + node] = Threshold((2 * node + 1) * Half() / (2 * nodes));
      }
    }
    if (!Narrow()) return;
    for (size_t i = 1; i < Half(); ++i) ceilings[i - 1] = static_cast<int8_t>(Threshold(i) - 1);
    for (size_t i = 0; i < 32; ++i) {
      const size_t code = i % (size_t{1} << bits);
      const int level = Level(trellis ? NumberOf(code, code % 2 * 2 + i / 16) : code);
      signed_bytes[i] = static_cast<uint8_t>(level);
      biased_bytes[i] = (level + kNarrowLimit) / 2;
    }
    for (size_t i = 0; i < 16; ++i)
      biased_by_number[i] = (Level(i % (2 * Half())) + kNarrowLimit) / 2;
  }

  // The width for which a query is ordered. Trellis codes of 2 bits unpack as those of 3 do.
  [[nodiscard]] FTQ_INLINE constexpr size_t QueryBits() const {
    return trellis && bits == 2 ? 3 : bits;
  }
  // Sizes beyond this take magnitude `index` or a later one.
  [[nodiscard]] FTQ_INLINE constexpr float Threshold(size_t index) const {
    return static_cast<float>(magnitudes[index - 1] + magnitudes[index]) / 2;
  }
};

// For the widest codes, whose tree of thresholds would outgrow the registers. Thresholds are
// multiples of 1/2, so a size's magnitude follows from h, the number of halves that cover it. Entry
// h is 128 × (that magnitude - h / 2) + its index.
struct NearestTable {
  static constexpr int kMostHalves = 2 * kWideLimit;
  int16_t entries[kMostHalves + 2] = {};  // and one more, since they are read as 32 bits

  consteval explicit NearestTable(const Levels& levels) {
    const int last = (1 << (levels.bits - 1)) - 1;
    for (int halves = 0, i = 0; halves <= kMostHalves; ++halves) {
      if (i < last && halves > levels.magnitudes[i] + levels.magnitudes[i + 1]) ++i;
      entries[halves] = static_cast<int16_t>(128 * (levels.magnitudes[i] - halves / 2) + i);
    }
  }
};

// For the same codes, where look-ups in registers beat a gather. A line for each stretch of h
// guesses two neighbouring magnitudes, of which the nearest is one.
struct GuessTable {
  static constexpr int kStretchBits = 9;
  static constexpr int kStretches = (NearestTable::kMostHalves >> kStretchBits) + 1;
  alignas(kCacheLine) float slopes[kStretches] = {};
  float intercepts[kStretches] = {};
  float pairs[kMaxMagnitudes] = {};  // as bits: magnitude i, and above it the next or the last
  bool sound = true;

  consteval explicit GuessTable(const Levels& levels) {
    const int last = (1 << (levels.bits - 1)) - 1;
    const int16_t* sizes = levels.magnitudes;
    for (int i = 0; i <= last; ++i)
      pairs[i] = std::bit_cast<float>(sizes[i] | sizes[i < last ? i + 1 : i] << 16);
    // With fractions between the magnitudes.
    const auto index_of = [&](int halves) {
      int i = 0;
      while (i + 1 < last && 2 * sizes[i + 1] < halves) ++i;
      return i + (halves / 2.0 - sizes[i]) / (sizes[i + 1] - sizes[i]);
    };
    for (int i = 0, step = 1 << kStretchBits; i < kStretches; ++i) {
      const double slope = (index_of((i + 1) * step) - index_of(i * step)) / step;
      slopes[i] = static_cast<float>(slope);
      intercepts[i] = static_cast<float>(index_of(i * step) - slope * i * step);
    }
    // The lines rise, so it is enough that each threshold is guessed well inside its own pair.
    for (int i = 0; i < last; ++i) {
      const int halves = sizes[i] + sizes[i + 1];
      const int line = halves >> kStretchBits;
      const double fraction = double{slopes[line]} * halves + intercepts[line] - i;
      sound = sound && fraction > 0.1 && fraction < 0.9;
    }
  }
};

// For wide codes, where a shuffle looks up only 16 bytes. Magnitude i is exactly 32 × coarse +
// fine, with both in a signed byte. Only `fine` needs an entry for every i. The magnitudes rise so
// evenly that `coarse` is i, plus an entry for each of 16 runs of indices, plus an entry for each
// of the last 16 indices, where they rise faster.
struct SplitTable {
  static constexpr int kStep = 32;
  // An entry in the upper half holds its exclusive or with that in the lower half.
  alignas(kCacheLine) uint8_t fine[kMaxMagnitudes] = {};
  uint8_t by_run[16] = {};
  uint8_t by_tail[16] = {};
  bool sound = true;

  consteval explicit SplitTable(const Levels& levels) {
    const auto count = static_cast<int>(levels.Half());
    const int run = count / 16;
    const int tail = count - 16;
    const auto beyond_index = [&](int i) { return levels.magnitudes[i] / kStep - i; };
    for (int i = 0; i < count; ++i) {
      const int first = i / run * run;
      const int offset = i < tail ? (beyond_index(first) + beyond_index(first + run - 1)) / 2 : 0;
      by_run[i / run] = static_cast<uint8_t>(offset);
      if (i >= tail) by_tail[i - tail] = static_cast<uint8_t>(beyond_index(i));
      const int rest = levels.magnitudes[i] - kStep * (i + (i < tail ? offset : beyond_index(i)));
      sound = sound && rest >= -INT8_MAX && rest <= INT8_MAX;
      fine[i] =
          static_cast<uint8_t>(count > 16 && i >= count / 2 ? rest ^ fine[i - count / 2] : rest);
    }
  }
};

template <size_t kBits, bool kTrellis>
inline constexpr SplitTable kSplits((kTrellis ? kTrellisLevels : kLevels)[kBits - 1]);
template <size_t kBits>
inline constexpr GuessTable kGuesses(kLevels[kBits - 1]);
template <size_t kBits>
inline constexpr NearestTable kNearest(kLevels[kBits - 1]);

}  // namespace ftq::kernels
