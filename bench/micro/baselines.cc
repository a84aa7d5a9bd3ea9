#include "bench/micro/baselines.h"

// SVE's vectors cannot be the elements of arrays.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)

#include <cblas.h>
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include <algorithm>
#include <cmath>

#define UNROLL _Pragma("GCC unroll 32")

namespace ftq::bench {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<float, 16> kD;
constexpr hn::Rebind<hwy::float16_t, decltype(kD)> kHalves;
using V = hn::Vec<decltype(kD)>;
constexpr size_t kLanes = hn::MaxLanes(kD);

constexpr size_t kGroup = kHeads / kKvHeads;
constexpr size_t kTile = 256;
constexpr float kScale = 0.088388348F;  // 1 / sqrt(kHeadDim)

HWY_INLINE V LoadHalves(const uint16_t* at) {
  return hn::PromoteTo(kD, hn::LoadU(kHalves, reinterpret_cast<const hwy::float16_t*>(at)));
}

// Lane i is the sum of the lanes of v[i].
template <size_t kCount = kLanes>
HWY_INLINE V SumEach(const V* v) {
  if constexpr (kCount == 1) {
    return v[0];
  } else {
    const V a = SumEach<kCount / 2>(v);
    const V b = SumEach<kCount / 2>(v + kCount / 2);
    return hn::Add(hn::ConcatEven(kD, b, a), hn::ConcatOdd(kD, b, a));
  }
}

// Turns logits into exp(logit - largest), raising `largest` if need be, and returns their sum.
float Exponentiate(float* logits, size_t count, float& largest) {
  V top = hn::Set(kD, largest);
  for (size_t i = 0; i < count; i += kLanes) top = hn::Max(top, hn::LoadU(kD, logits + i));
  top = hn::MaxOfLanes(kD, top);
  largest = hn::GetLane(top);
  V sum = hn::Zero(kD);
  for (size_t i = 0; i < count; i += kLanes) {
    const V weight = hn::Exp(kD, hn::Sub(hn::LoadU(kD, logits + i), top));
    hn::StoreU(weight, kD, logits + i);
    sum = hn::Add(sum, weight);
  }
  return hn::GetLane(hn::SumOfLanes(kD, sum));
}

// Each key is converted once for the whole group. The tile's values are prefetched meanwhile.
void TileLogits(const float* queries, const uint16_t* keys, const uint16_t* values,
                float (*logits)[kTile]) {
  constexpr size_t kTokens = kLanes / kGroup;
  for (size_t token = 0; token < kTile; token += kTokens) {
    V sums[kLanes];
    UNROLL
    for (V& sum : sums) sum = hn::Zero(kD);
    for (size_t i = 0; i < kHeadDim; i += 32) {
      UNROLL
      for (size_t t = 0; t < kTokens; ++t)
        __builtin_prefetch(values + (token + t) * kHeadDim + i, 0, 2);
      UNROLL
      for (size_t j = i; j < i + 32; j += kLanes) {
        UNROLL
        for (size_t t = 0; t < kTokens; ++t) {
          const V key = LoadHalves(keys + (token + t) * kHeadDim + j);
          UNROLL
          for (size_t h = 0; h < kGroup; ++h) {
            sums[h * kTokens + t] =
                hn::MulAdd(key, hn::LoadU(kD, queries + h * kHeadDim + j), sums[h * kTokens + t]);
          }
        }
      }
    }
    float dots[kLanes];
    hn::StoreU(hn::Mul(SumEach(sums), hn::Set(kD, kScale)), kD, dots);
    UNROLL
    for (size_t h = 0; h < kGroup; ++h) std::copy_n(dots + h * kTokens, kTokens, logits[h] + token);
  }
}

void TileValues(const uint16_t* values, const uint16_t* next_keys, const float (*weights)[kTile],
                float* out) {
  constexpr size_t kVectors = kLanes == 8 ? 2 : 4;
  for (size_t i = 0; i < kHeadDim; i += kVectors * kLanes) {
    const auto at = [&](size_t n) {
      return out + n / kVectors * kHeadDim + i + n % kVectors * kLanes;
    };
    V sums[kGroup * kVectors];
    UNROLL
    for (size_t n = 0; n < kGroup * kVectors; ++n) sums[n] = hn::LoadU(kD, at(n));
    for (size_t token = 0; token < kTile; ++token) {
      UNROLL
      for (size_t j = 0; j < kVectors * kLanes; j += 32) {
        __builtin_prefetch(next_keys + i * kTile + token * kVectors * kLanes + j, 0, 2);
      }
      UNROLL
      for (size_t j = 0; j < kVectors; ++j) {
        const V value = LoadHalves(values + token * kHeadDim + i + j * kLanes);
        UNROLL
        for (size_t h = 0; h < kGroup; ++h) {
          sums[h * kVectors + j] =
              hn::MulAdd(hn::Set(kD, weights[h][token]), value, sums[h * kVectors + j]);
        }
      }
    }
    UNROLL
    for (size_t n = 0; n < kGroup * kVectors; ++n) hn::StoreU(sums[n], kD, at(n));
  }
}

void Scale(float* row, float gain) {
  for (size_t i = 0; i < kHeadDim; ++i) row[i] *= gain;
}

// Enough chains to hide any latency.
template <class Operation>
float Repeat(size_t count, const Operation& operation) {
  constexpr size_t kChains = 12;
  V chains[kChains];
  UNROLL
  for (size_t i = 0; i < kChains; ++i) chains[i] = hn::Set(kD, static_cast<float>(i));
  for (size_t done = 0; done < count; done += 2 * kChains) {
    UNROLL
    for (size_t i = 0; i < 2 * kChains; ++i) {
      V& chain = chains[i % kChains];
      chain = operation(chain, hn::Set(kD, 0.5F));
      asm volatile("" : "+x"(chain.raw));  // or two xors cancel
    }
  }
  return hn::GetLane(chains[0]);
}

}  // namespace

uint64_t ReadMemory(std::span<const std::byte> bytes) {
  const hn::CappedTag<uint64_t, 8> d;
  const auto* words = reinterpret_cast<const uint64_t*>(bytes.data());
  const size_t stream = bytes.size() / 256 * 8;
  auto sum = hn::Zero(d);
  for (size_t i = 0; i < stream; i += 8) {
    UNROLL
    for (size_t s = 0; s < 4; ++s) {
      __builtin_prefetch(words + s * stream + std::min(i + 128, stream));
      UNROLL
      for (size_t j = 0; j < 8; j += hn::MaxLanes(d))
        sum = hn::Xor(sum, hn::LoadU(d, words + s * stream + i + j));
    }
  }
  return hn::GetLane(hn::SumOfLanes(d, sum));
}

float AddVectors(size_t count) {
  return Repeat(count, [](V a, V b) { return hn::Add(a, b); });
}

float XorVectors(size_t count) {
  return Repeat(count, [](V a, V b) {
    const hn::RebindToUnsigned<decltype(kD)> du;
    return hn::BitCast(kD, hn::Xor(hn::BitCast(du, a), hn::BitCast(du, b)));
  });
}

size_t VectorBytes() { return sizeof(V); }

std::vector<uint16_t> ToHalves(std::span<const float> x) {
  std::vector<uint16_t> halves(x.size());
  for (size_t i = 0; i < x.size(); i += kLanes) {
    hn::StoreU(hn::DemoteTo(kHalves, hn::LoadU(kD, &x[i])), kHalves,
               reinterpret_cast<hwy::float16_t*>(&halves[i]));
  }
  return halves;
}

void AttendF16(const float* queries, const uint16_t* keys, const uint16_t* values, size_t tokens,
               float* out) {
  std::fill_n(out, kHeads * kHeadDim, 0.0F);
  for (size_t kv = 0; kv < kKvHeads; ++kv, queries += kGroup * kHeadDim, out += kGroup * kHeadDim) {
    float largest[kGroup];
    float totals[kGroup] = {};
    std::fill_n(largest, kGroup, -1e30F);
    for (size_t token = 0; token < tokens;
         token += kTile, keys += kTile * kHeadDim, values += kTile * kHeadDim) {
      alignas(64) float weights[kGroup][kTile];
      TileLogits(queries, keys, values, weights);
      float weight = 0;
      for (size_t h = 0; h < kGroup; ++h) {
        const float before = largest[h];
        const float sum = Exponentiate(weights[h], kTile, largest[h]);
        const float fade = std::exp(before - largest[h]);
        if (fade < 1) Scale(out + h * kHeadDim, fade);
        totals[h] = totals[h] * fade + sum;
        weight += sum;
      }
      if (weight == 0) continue;  // as ftq does
      TileValues(values, token + kTile < tokens ? keys + kTile * kHeadDim : keys, weights, out);
    }
    for (size_t h = 0; h < kGroup; ++h) Scale(out + h * kHeadDim, 1 / totals[h]);
  }
}

// Products over 1024 tokens at a time reach OpenBLAS's small-matrix kernels, which do not repack.
void AttendBlas(const float* queries, const float* keys, const float* values, size_t tokens,
                float* logits, float* out) {
  const auto stride = static_cast<int>(tokens);
  const int step = tokens % 1024 == 0 ? 1024 : kTile;
  for (size_t kv = 0; kv < kKvHeads; ++kv, queries += kGroup * kHeadDim, out += kGroup * kHeadDim) {
    for (size_t token = 0; token < tokens; token += kTile, keys += kTile * kHeadDim) {
      cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, kGroup, kTile, kHeadDim, kScale, queries,
                  kHeadDim, keys, kHeadDim, 0, logits + token, stride);
    }
    float totals[kGroup];
    for (size_t h = 0; h < kGroup; ++h) {
      float largest = -1e30F;
      totals[h] = Exponentiate(logits + h * tokens, tokens, largest);
    }
    for (size_t token = 0; token < tokens; token += step, values += step * kHeadDim) {
      cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, kGroup, kHeadDim, step, 1,
                  logits + token, stride, values, kHeadDim, token == 0 ? 0 : 1, out, kHeadDim);
    }
    for (size_t h = 0; h < kGroup; ++h) Scale(out + h * kHeadDim, 1 / totals[h]);
  }
}

}  // namespace ftq::bench
