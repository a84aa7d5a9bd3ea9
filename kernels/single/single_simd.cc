#include "kernels/simd/products.h"
#include "kernels/simd/sums.h"
#include "kernels/single/code_reader.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// Arrays of sums are indexed by ForEachConstant, since GCC would otherwise keep them in memory.

// The steps whose products fit the lanes of a sum: of wide levels, and of masked signs.
constexpr size_t kWideSteps = 32;
constexpr size_t kSignSteps = 8;

// Calls add(first, end) for stretches of a row that are short enough for one set of sums.
template <size_t kMost, class Add>
FTQ_INLINE void ForEachStretch(size_t length, const Add& add) {
  if (HWY_LIKELY(length <= kMost)) return add(0, length);
  for (size_t first = 0; first < length; first += kMost) add(first, HWY_MIN(length, first + kMost));
}

// Highway's SumOfLanes also spreads the total over the lanes again.
template <class V>
FTQ_INLINE auto Total(V all) {
  auto v = SumBlocks(all);
  if constexpr (sizeof(hn::TFromV<V>) == 8) {
    return hn::GetLane(hn::Add(v, hn::Shuffle01(v)));
  } else {
    v = hn::Add(v, hn::Shuffle1032(v));
    return hn::GetLane(hn::Add(v, hn::Shuffle2301(v)));
  }
}

FTQ_INLINE int64_t WideTotal(Vector<int32_t> sums) {
  const Tag<int64_t> d;
  const hn::Half<Tag<int32_t>> half;
  return Total(hn::Add(hn::PromoteTo(d, hn::LowerHalf(half, sums)),
                       hn::PromoteTo(d, hn::UpperHalf(half, sums))));
}

// A 1-bit level is the sum over the reader's vectors of this weight, negated where the bit is set.
template <Coding kCoding>
FTQ_INLINE int64_t SignWeight(const Codebook& codebook, size_t vector) {
  if constexpr (!IsTrellis(kCoding)) return 1;
  return (codebook.magnitudes[1] + (vector == 0 ? 1 : -1) * codebook.magnitudes[0]) / 2;
}

// A field's bit is masked where it stands in its nibble, and so counts 1, 2, 4 or 8 times.
template <Coding kCoding, size_t kQueries>
FTQ_INLINE void SignDots(const SingleCodes& codes, const FieldQuery* const* queries,
                         const uint8_t* code, int64_t* dots) {
  using Reader = CodeReader<1, kCoding>;
  constexpr size_t kSums = Reader::kVectors * kQueries;
  const Codebook& codebook = *codes.codebook;
  Reader reader(codebook, codebook.signed_bytes, code);
  ForEachStretch<kSignSteps * Reader::kStep>(
      codes.length, [&](size_t start, size_t end) FTQ_INLINE_LAMBDA {
        SmallProducts sums[kSums][4];
        ForEachConstant<4 * kSums>([&](auto i) FTQ_INLINE_LAMBDA { sums[i / 4][i % 4].Clear(); });
        ForEachStep<Reader::kStep>(
            start, end, [&](auto is_short, size_t step, size_t count) FTQ_INLINE_LAMBDA {
              Vector<uint8_t> signs[Reader::kVectors];
              reader.template Read<is_short>(step, count, signs);
              ForEachConstant<8 * kSums>([&](auto i) FTQ_INLINE_LAMBDA {
                constexpr size_t field = i / kSums;
                const auto words = hn::BitCast(kU16, signs[i % kSums / kQueries]);
                const auto nibbles = hn::BitCast(kU8, field < 4 ? words : hn::ShiftRight<4>(words));
                sums[i % kSums][field % 4].Add(
                    hn::And(nibbles, hn::Set(kU8, 1 << field % 4)),
                    LoadFrom(Tag<int8_t>(),
                             queries[i % kQueries]->fields +
                                 FieldOffset(Reader::kFields, field, step * kVectorBytes)));
              });
            });
        ForEachConstant<kSums>([&](auto i) FTQ_INLINE_LAMBDA {
          dots[i % kQueries] -= 2 * SignWeight<kCoding>(codebook, i / kQueries) *
                                Total(SmallProducts::JoinPowers<4, 1>(sums[i]));
        });
      });
  ForEachConstant<kSums>([&](auto i) FTQ_INLINE_LAMBDA {
    dots[i % kQueries] += SignWeight<kCoding>(codebook, i / kQueries) * queries[i % kQueries]->sum;
  });
}

template <size_t kBits, Coding kCoding, size_t kQueries>
FTQ_INLINE void FieldDots(const SingleCodes& codes, const FieldQuery* const* queries,
                          const uint8_t* code, int64_t* dots) {
  using Reader = CodeReader<kBits, kCoding>;
  const Tag<std::conditional_t<Reader::kNarrow, int8_t, int16_t>> d;
  Reader reader(*codes.codebook, codes.codebook->biased_bytes, code);
  const auto add = [&](size_t start, size_t end) FTQ_INLINE_LAMBDA {
    Vector<int32_t> sums[kQueries][2];
    ForEachConstant<2 * kQueries>([&](auto i)
                                      FTQ_INLINE_LAMBDA { sums[i / 2][i % 2] = hn::Zero(kI32); });
    ForEachStep<Reader::kStep>(
        start, end, [&](auto is_short, size_t step, size_t count) FTQ_INLINE_LAMBDA {
          typename Reader::Levels levels[Reader::kFields];
          reader.template Read<is_short>(step, count, levels);
          ForEachConstant<Reader::kFields * kQueries>([&](auto i) FTQ_INLINE_LAMBDA {
            constexpr size_t field = i / kQueries;
            auto& sum = sums[i % kQueries][field % 2];
            sum = AddProducts(
                sum, levels[field],
                LoadFrom(d, queries[i % kQueries]->fields +
                                FieldOffset(Reader::kFields, field, step * kVectorBytes)));
            KeepInRegister(sum);
          });
        });
    ForEachConstant<kQueries>([&](auto i) FTQ_INLINE_LAMBDA {
      const auto both = hn::Add(sums[i][0], sums[i][1]);
      dots[i] += Reader::kNarrow
                     ? 2 * int64_t{Total(both)} - int64_t{kNarrowLimit} * queries[i]->sum
                     : WideTotal(both);
    });
  };
  if constexpr (Reader::kNarrow) {
    add(0, codes.length);
  } else {
    ForEachStretch<kWideSteps * Reader::kStep>(codes.length, add);
  }
}

// A uniform level is twice its signed byte plus one. So only the bytes are multiplied, a cache line
// at a time, and the query's sum stands for the ones.
FTQ_INLINE int64_t UniformDot(size_t length, const FieldQuery& query, const uint8_t* code) {
  constexpr size_t kMostBytes = INT32_MAX / (128 * kWideLimit) / kCacheLine * kCacheLine;
  int64_t dot = 0;
  ForEachStretch<kMostBytes>(length, [&](size_t at, size_t end) FTQ_INLINE_LAMBDA {
    Vector<int32_t> even = hn::Zero(kI32);
    Vector<int32_t> odd = hn::Zero(kI32);
    const auto add = [&](Vector<uint8_t> bytes, size_t within) FTQ_INLINE_LAMBDA {
      const uint8_t* fields = query.fields + 2 * at + within;
      const auto pairs = hn::BitCast(kI16, bytes);
      even = AddProducts(even, hn::ShiftRight<8>(hn::ShiftLeft<8>(pairs)), LoadFrom(kI16, fields));
      odd = AddProducts(odd, hn::ShiftRight<8>(pairs), LoadFrom(kI16, fields + kCacheLine));
      KeepInRegister(even);
      KeepInRegister(odd);
    };
    const auto add_vector = [&](auto i) FTQ_INLINE_LAMBDA {
      add(hn::LoadU(kU8, code + at + i * kVectorBytes), i * kVectorBytes);
    };
    for (; at + kCacheLine <= end; at += kCacheLine)
      ForEachConstant<kCacheLine / kVectorBytes>(add_vector);
    if (at < end) {  // One granule is left.
      ForEachConstant<kGranule / kVectorBytes>(add_vector);
      if constexpr (kVectorBytes > kGranule) add(LoadFirstBytes(code + at, kGranule), 0);
    }
    dot += Total(hn::Add(even, odd));
  });
  return 2 * dot + query.sum;
}

template <size_t kBits, Coding kCoding, bool kCorrects>
float ScoreCode(const SingleQuery& single, const uint8_t* code) {
  const FieldQuery* const queries[] = {&single.query, &single.center};
  int64_t dots[2] = {};
  if constexpr (kBits == 1) {
    SignDots<kCoding, kCorrects ? 2 : 1>(single.codes, queries, code, dots);
  } else if constexpr (kCoding == Coding::kUniform) {
    for (size_t i = 0; i < (kCorrects ? 2 : 1); ++i)
      dots[i] = UniformDot(single.codes.length, *queries[i], code);
  } else {
    FieldDots<kBits, kCoding, kCorrects ? 2 : 1>(single.codes, queries, code, dots);
  }
  return single.Score<kCorrects>(code, dots);
}

// Makes zeros of what a short step has read past the row.
template <class Reader, class V>
FTQ_INLINE V WithinRow(V levels, size_t count) {
  return hn::IfThenElseZero(hn::FirstN(hn::DFromV<V>(), count / Reader::kFields), levels);
}

template <size_t kBits, Coding kCoding>
HWY_NOINLINE float ScoreTwo(const SinglePair& pair, const uint8_t* a, const uint8_t* b) {
  using Reader = CodeReader<kBits, kCoding>;
  constexpr size_t kVectors = Reader::kVectors;
  // At one bit each pair of vectors has a count of differing signs. Otherwise sums take turns.
  constexpr size_t kSums = kBits == 1 ? kVectors * kVectors : 2;
  const Codebook& codebook = *pair.codes.codebook;
  Reader left(codebook, codebook.signed_bytes, a);
  Reader right(codebook, codebook.signed_bytes, b);
  int64_t dot = 0;
  const auto add = [&](size_t start, size_t end) FTQ_INLINE_LAMBDA {
    Vector<int32_t> sums[kSums];
    ForEachConstant<kSums>([&](auto i) FTQ_INLINE_LAMBDA { sums[i] = hn::Zero(kI32); });
    ForEachStep<Reader::kStep>(
        start, end, [&](auto is_short, size_t step, size_t count) FTQ_INLINE_LAMBDA {
          typename Reader::Levels x[kVectors];
          typename Reader::Levels y[kVectors];
          left.template Read<is_short>(step, count, x);
          right.template Read<is_short>(step, count, y);
          ForEachConstant<(kBits == 1 ? kSums : kVectors)>([&](auto i) FTQ_INLINE_LAMBDA {
            auto& sum = sums[i % kSums];
            if constexpr (kBits == 1) {
              const auto differing = hn::Xor(x[i / kVectors], y[i % kVectors]);
              sum = AddBytes(
                  sum, CountBits(is_short && kVectors > 1 ? WithinRow<Reader>(differing, count)
                                                          : differing));
            } else if constexpr (Reader::kNarrow) {
              sum = AddSignedProducts(sum, x[i], is_short ? WithinRow<Reader>(y[i], count) : y[i]);
            } else {
              sum = AddProducts(sum, x[i], is_short ? WithinRow<Reader>(y[i], count) : y[i]);
            }
            KeepInRegister(sum);
          });
        });
    if constexpr (kBits == 1) {
      ForEachConstant<kSums>([&](auto i) FTQ_INLINE_LAMBDA {
        dot += SignWeight<kCoding>(codebook, i / kVectors) *
               SignWeight<kCoding>(codebook, i % kVectors) *
               (static_cast<int64_t>(end) - 2 * Total(sums[i]));
      });
    } else {
      dot +=
          Reader::kNarrow ? Total(hn::Add(sums[0], sums[1])) : WideTotal(hn::Add(sums[0], sums[1]));
    }
  };
  if constexpr (Reader::kNarrow) {
    add(0, pair.codes.length);
  } else {
    ForEachStretch<kWideSteps * Reader::kStep>(pair.codes.length, add);
  }
  return pair.Score(a, b, dot);
}

}  // namespace

CodeScorer ScorerFor(const Codebook& codebook, bool corrects) {
  CodeScorer scorer = nullptr;
  WithCodec<1, kMaxBits>(codebook, [&](auto bits, auto coding) {
    scorer = corrects ? ScoreCode<bits, coding, true> : ScoreCode<bits, coding, false>;
  });
  return scorer;
}

#if !FTQ_IS_EXTENSION
float ScorePair(const SinglePair& pair, const uint8_t* a, const uint8_t* b) {
  decltype(&ScorePair) scorer = nullptr;
  WithCodec<1, kMaxBits>(*pair.codes.codebook, [&](auto bits, auto coding) FTQ_INLINE_LAMBDA {
    scorer = ScoreTwo<bits, coding>;
  });
  return scorer(pair, a, b);
}
#endif

}  // namespace ftq::kernels::FTQ_TARGET
