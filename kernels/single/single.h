// Scores one code at a time, wherever it lies. These kernels read only the code's own bytes, and
// their integer sums are exact, so every ISA gives the same bits.
#pragma once

#include "kernels/scoring/scoring.h"

namespace ftq::kernels {

// A byte of codes unpacks fastest one field at a time, so a query is dealt out to match: field f
// holds the coordinates that are f modulo this count.
FTQ_INLINE constexpr size_t FieldsFor(size_t bits, bool trellis) {
  return bits == 1 ? 8 : bits == 2 && !trellis ? 4 : 2;
}

// The fields take turns, a cache line each. This returns where one byte of a field lies.
FTQ_INLINE constexpr size_t FieldOffset(size_t fields, size_t field, size_t byte) {
  return byte / kCacheLine * kCacheLine * fields + field * kCacheLine + byte % kCacheLine;
}

// Returns the bytes of a query, with the zeros that fill the last line of each field.
FTQ_INLINE constexpr size_t FieldQueryBytes(const Levels& levels, size_t length) {
  return RoundUp(length * (levels.Narrow() ? 1 : 2),
                 kCacheLine * FieldsFor(levels.bits, levels.trellis));
}

// A query in whole numbers: int8_t for narrow codes, and for wide ones int16_t up to kWideLimit.
struct FieldQuery {
  const uint8_t* fields;
  int32_t sum;  // of the numbers
  float step;   // what 1 stands for
};

// The shape of the codes. At least 4 bytes of the code follow its packed levels.
struct SingleCodes {
  const Codebook* codebook;
  size_t length;
  size_t scale_at;   // in bytes from the levels' start
  size_t offset_at;  // likewise; without an offset it is `scale_at`, and has a weight of 0
  float lowest;      // scores are raised to this: 0 for distances, and otherwise minus infinity

  [[nodiscard]] FTQ_INLINE float Scale(const uint8_t* code) const {
    return LoadAt<float>(code + scale_at);
  }
  [[nodiscard]] FTQ_INLINE float Offset(const uint8_t* code) const {
    return LoadAt<float>(code + offset_at);
  }
  [[nodiscard]] FTQ_INLINE float Raise(float score) const {
    return lowest > score ? lowest : score;
  }
};

// A score is bias + ⟨query, levels⟩ × scale + weight × offset.
struct SingleQuery {
  SingleCodes codes;
  FieldQuery query;
  float weight;
  float bias;
  // These two are used only by a scorer that corrects scales.
  FieldQuery center;
  ScaleCorrection correction;

  // Takes the sums of the levels' products with `query` and, if kCorrects, with `center`.
  template <bool kCorrects>
  [[nodiscard]] FTQ_INLINE float Score(const uint8_t* code, const int64_t* dots) const {
    const float offset = codes.Offset(code);
    float scale = codes.Scale(code);
    if constexpr (kCorrects)
      scale = correction.Apply(scale, offset, static_cast<float>(dots[1]) * center.step);
    return codes.Raise(bias + static_cast<float>(dots[0]) * query.step * scale + weight * offset);
  }
};

// The score of two codes is bias + gain × ⟨levels, levels⟩ × both scales + weight × the sum of
// their offsets + cross × the product of their offsets.
struct SinglePair {
  SingleCodes codes;
  double gain;
  double weight;
  double cross;
  double bias;

  [[nodiscard]] FTQ_INLINE float Score(const uint8_t* a, const uint8_t* b, int64_t dot) const {
    // Doubles hold the product of any two scales, and make the score symmetric.
    const double scales = double{codes.Scale(a)} * codes.Scale(b);
    const double x = codes.Offset(a);
    const double y = codes.Offset(b);
    return codes.Raise(static_cast<float>(bias + weight * (x + y) + cross * (x * y) +
                                          gain * scales * static_cast<double>(dot)));
  }
};

using CodeScorer = float (*)(const SingleQuery& query, const uint8_t* code);

namespace FTQ_TARGET {

// Returns the function that scores one code of these levels, with or without correcting its scale.
// Choosing it once spares every call a branch on the codec.
CodeScorer ScorerFor(const Codebook& codebook, bool corrects);

float ScorePair(const SinglePair& pair, const uint8_t* a, const uint8_t* b);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
