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

}  // namespace

CodeScorer ScorerFor(const Codebook& /*codebook*/, bool corrects) {
  return corrects ? ScoreCode<true> : ScoreCode<false>;
}

float ScorePair(const SinglePair& pair, const uint8_t* a, const uint8_t* b) {
  LevelStream left(*pair.codes.codebook, a);
  LevelStream right(*pair.codes.codebook, b);
  int64_t dot = 0;
  for (size_t i = 0; i < pair.codes.length; ++i) dot += left.Next() * right.Next();
  return pair.Score(a, b, dot);
}

}  // namespace ftq::kernels::scalar
