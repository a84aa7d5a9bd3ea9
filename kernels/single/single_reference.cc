#include "kernels/quantization/bit_stream_reference.h"
#include "kernels/single/single.h"

namespace ftq::kernels::scalar {
namespace {

// Returns a row's levels one after another.
class LevelStream {
 public:
  LevelStream(const Codebook& codebook, const uint8_t* code) : codebook_(codebook), code_(code) {}

  int Next() {
    const size_t code = ReadCode(code_, codebook_.bits, index_++);
    path_ = 2 * path_ + code % 2;
    return codebook_.Level(codebook_.trellis ? codebook_.NumberOf(code, SubsetOf(path_)) : code);
  }

 private:
  const Codebook& codebook_;
  const uint8_t* code_;
  size_t index_ = 0;
  size_t path_ = 0;
};

template <bool kCorrects>
float ScoreCode(const SingleQuery& single, const uint8_t* code) {
  const Codebook& codebook = *single.codes.codebook;
  const size_t fields = FieldsFor(codebook.bits, codebook.trellis);
  const auto number = [&](const FieldQuery& query, size_t field, size_t i) {
    return codebook.Narrow() ? LoadAt<int8_t>(query.fields + FieldOffset(fields, field, i))
                             : LoadAt<int16_t>(query.fields + FieldOffset(fields, field, 2 * i));
  };
  LevelStream levels(codebook, code);
  int64_t dots[2] = {};
  for (size_t i = 0; i * fields < single.codes.length; ++i) {
    for (size_t field = 0; field < fields; ++field) {
      const int level = levels.Next();
      dots[0] += level * number(single.query, field, i);
      if (kCorrects) dots[1] += level * number(single.center, field, i);
    }
  }
  return single.Score<kCorrects>(code, dots);
}

// The usual codes are read eight at a time, which is several times as fast.
template <size_t kBits>
float ScoreNarrowCode(const SingleQuery& single, const uint8_t* code) {
  constexpr size_t kFields = FieldsFor(kBits, false);
  const uint8_t* levels = single.codes.codebook->signed_bytes;
  int64_t dots[2] = {};
  for (size_t at = 0; at < single.codes.length; at += 8) {
    const auto eight = LoadAt<uint32_t>(code + at / 8 * kBits);
    const uint8_t* numbers = single.query.fields + FieldOffset(kFields, 0, at / kFields);
    int sum = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < 8; ++i)
      sum += LoadAt<int8_t>(levels, eight >> (i * kBits) & ((1 << kBits) - 1)) *
             LoadAt<int8_t>(numbers + FieldOffset(kFields, i % kFields, i / kFields));
    dots[0] += sum;
  }
  return single.Score<false>(code, dots);
}

}  // namespace

CodeScorer ScorerFor(const Codebook& codebook, bool corrects) {
  constexpr CodeScorer kNarrow[kNarrowBits] = {ScoreNarrowCode<1>, ScoreNarrowCode<2>,
                                               ScoreNarrowCode<3>, ScoreNarrowCode<4>};
  if (corrects) return ScoreCode<true>;
  return codebook.Narrow() && !codebook.trellis ? kNarrow[codebook.bits - 1] : ScoreCode<false>;
}

float ScorePair(const SinglePair& pair, const uint8_t* a, const uint8_t* b) {
  LevelStream left(*pair.codes.codebook, a);
  LevelStream right(*pair.codes.codebook, b);
  int64_t dot = 0;
  for (size_t i = 0; i < pair.codes.length; ++i) dot += left.Next() * right.Next();
  return pair.Score(a, b, dot);
}

}  // namespace ftq::kernels::scalar
