#include <numbers>

#include "kernels/attention/attention.h"
#include "kernels/simd/vectors.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

constexpr float kMinusInfinity = -__builtin_inff();

// e^x for x from kLowestExponent to 0, to four parts in a million: 2^whole × a series in the rest.
// Highway's Exp covers every float, at twice the instructions.
FTQ_INLINE Vector<float> Exp(Vector<float> x) {
  constexpr float kLn2 = std::numbers::ln2_v<float>;
  const auto shifted = hn::MulAdd(x, hn::Set(kF32, 1 / kLn2), hn::Set(kF32, kRounder));
  const auto rest =
      hn::NegMulAdd(hn::Sub(shifted, hn::Set(kF32, kRounder)), hn::Set(kF32, kLn2), x);
  auto series = hn::Set(kF32, 1.0F / 120);
  FTQ_UNROLL
  for (const float term : {1.0F / 24, 1.0F / 6, 0.5F, 1.0F, 1.0F}) {
    series = hn::MulAdd(series, rest, hn::Set(kF32, term));
  }
  const auto power = hn::ShiftLeft<23>(hn::BitCast(kU32, shifted));
  return hn::BitCast(kF32, hn::Add(hn::BitCast(kU32, series), power));
}

}  // namespace

// A vector of tokens mostly has no index but those of its two ends.
void AddByIndex(const uint8_t* indexes, size_t tokens, Sums table, size_t queries, Sums logits) {
  const auto one_by_one = [&](size_t first, size_t end) {
    for (size_t query = 0; query < queries; ++query) {
      for (size_t i = first; i < end; ++i) logits[query][i] += table[query][indexes[i]];
    }
  };
  size_t at = 0;
  for (; at + kLanes <= tokens; at += kLanes) {
    const uint8_t first = indexes[at];
    const uint8_t last = indexes[at + kLanes - 1];
    const auto own =
        hn::PromoteTo(kI32, hn::LoadU(hn::Rebind<uint8_t, Tag<int32_t>>(), indexes + at));
    const auto is_first = hn::Eq(own, hn::Set(kI32, first));
    if (!hn::AllTrue(kI32, hn::Or(is_first, hn::Eq(own, hn::Set(kI32, last))))) {
      one_by_one(at, at + kLanes);
      continue;
    }
    for (size_t query = 0; query < queries; ++query) {
      const auto added =
          hn::IfThenElse(hn::RebindMask(kF32, is_first), hn::Set(kF32, table[query][first]),
                         hn::Set(kF32, table[query][last]));
      hn::StoreU(hn::Add(hn::LoadU(kF32, logits[query] + at), added), kF32, logits[query] + at);
    }
  }
  one_by_one(at, tokens);
}

// Near 0 the quotient would cancel, and a series takes over. It also carries a NaN through.
void CapLogits(float* logits, size_t tokens, float cap) {
  const auto one = hn::Set(kF32, 1);
  for (size_t i = 0; i < tokens; i += kLanes) {
    const auto x = hn::Mul(hn::LoadU(kF32, logits + i), hn::Set(kF32, 1 / cap));
    const auto fall =
        Exp(hn::Max(hn::Mul(hn::Abs(x), hn::Set(kF32, -2)), hn::Set(kF32, kLowestExponent)));
    const auto far = hn::CopySignToAbs(hn::Div(hn::Sub(one, fall), hn::Add(one, fall)), x);
    const auto square = hn::Mul(x, x);
    const auto series = hn::MulAdd(square, hn::Set(kF32, 2.0F / 15), hn::Set(kF32, -1.0F / 3));
    const auto near = hn::Mul(x, hn::MulAdd(square, series, one));
    const auto tanh = hn::IfThenElse(hn::Gt(square, hn::Set(kF32, 0.04F)), far, near);
    hn::StoreU(hn::Mul(tanh, hn::Set(kF32, cap)), kF32, logits + i);
  }
}

float MaskLogits(float* logits, const void* mask, size_t tokens) {
  const size_t whole = tokens / kLanes * kLanes;
  if (mask != nullptr) {
    for (size_t i = 0; i < whole; i += kLanes) {
      const auto added = LoadFrom(kF32, mask, i);
      const auto hidden = hn::Eq(added, hn::Set(kF32, kMinusInfinity));
      hn::StoreU(hn::IfThenElse(hidden, added, hn::Add(hn::LoadU(kF32, logits + i), added)), kF32,
                 logits + i);
    }
    for (size_t i = whole; i < tokens; ++i) {
      const auto added = LoadAt<float>(mask, i);
      logits[i] = added == kMinusInfinity ? added : logits[i] + added;
    }
  }
  for (size_t i = tokens; i % kLanes != 0; ++i) logits[i] = kMinusInfinity;
  auto largest = hn::Set(kF32, kMinusInfinity);
  auto valid = hn::Eq(largest, largest);  // ISAs differ in what Max does with a NaN
  for (size_t i = 0; i < tokens; i += kLanes) {
    const auto logit = hn::LoadU(kF32, logits + i);
    largest = hn::Max(largest, logit);
    valid = hn::And(valid, hn::Lt(logit, hn::Set(kF32, -kMinusInfinity)));
  }
  if (!hn::AllTrue(kF32, valid)) return __builtin_nanf("");
  return hn::GetLane(hn::MaxOfLanes(kF32, largest));
}

// MaskLogits has filled the last vector with -∞.
float SoftmaxWeights(const float* logits, size_t tokens, float largest, const float* scales,
                     float* weights) {
  auto sum = hn::Zero(kF32);
  for (size_t i = 0; i < tokens; i += kLanes) {
    const auto exponent = hn::Sub(hn::LoadU(kF32, logits + i), hn::Set(kF32, largest));
    const auto negligible = hn::Lt(exponent, hn::Set(kF32, kLowestExponent));
    const auto weight = Exp(exponent);
    sum = hn::Add(sum, hn::IfThenZeroElse(negligible, weight));
    const auto scaled =
        hn::Mul(hn::IfThenZeroElse(negligible, weight), hn::LoadU(kF32, scales + i));
    hn::StoreU(hn::IfThenZeroElse(negligible, scaled), kF32, weights + i);
  }
  return hn::GetLane(hn::SumOfLanes(kF32, sum));
}

}  // namespace ftq::kernels::FTQ_TARGET
