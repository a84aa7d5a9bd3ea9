// The butterfly network in passes over memory, each doing as many stages as fit in registers.
// The stages run in the reference's order, so the result is the same to the bit.
//
//   first pass   adjacent vectors:       the stages within a vector, then those between them;
//                                        the rotation and the bare transform each have their own
//   later passes vectors `gap` apart:    up to four more stages, without shuffles
#pragma once

#include "kernels/simd/isa_ops.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {

// A pass holds 2^kMaxStages vectors, in half of the registers.
inline constexpr size_t kMaxStages = kRegisters == 32 ? 4 : 3;

FTQ_INLINE constexpr size_t Log2(size_t power) { return __builtin_ctzll(power); }

template <class V>
FTQ_INLINE void Butterfly(V& a, V& b) {
  const V sum = hn::Add(a, b);
  b = hn::Sub(a, b);
  a = sum;
}

// The butterfly of a rotation, which may not multiply.
struct AddAndSubtract {
  template <class V>
  FTQ_INLINE void operator()(V& a, V& b) const {
    Butterfly(a, b);
  }
};

// The stages between the vectors of an array.
template <size_t kStages, class V, class Pair = AddAndSubtract>
FTQ_INLINE void ButterfliesAcross(V* v, const Pair& butterfly = {}) {
  if constexpr (kStages > 0) {
    constexpr size_t kHalf = size_t{1} << (kStages - 1);
    ButterfliesAcross<kStages - 1>(v, butterfly);
    ButterfliesAcross<kStages - 1>(v + kHalf, butterfly);
    FTQ_UNROLL
    for (size_t i = 0; i < kHalf; ++i) butterfly(v[i], v[i + kHalf]);
  }
}

// A vector whose halves lie apart, at floats `low` and `high`. Moving halves on their way to and
// from memory is nearly free, and spares AVX2 its slowest shuffles.
template <class D>
FTQ_INLINE hn::Vec<D> LoadHalves(D d, const void* base, size_t low, size_t high) {
  return hn::Combine(d, LoadFrom(hn::Half<D>(), base, high), LoadFrom(hn::Half<D>(), base, low));
}

template <class V>
FTQ_INLINE void StoreHalves(V v, void* base, size_t low, size_t high) {
  const hn::Half<hn::DFromV<V>> half;
  StoreTo(hn::LowerHalf(half, v), base, low);
  StoreTo(hn::UpperHalf(half, v), base, high);
}

// One of two adjacent vectors, as ButterfliesWithin takes them. With eight lanes the
// first has the lower halves of both.
template <class D>
FTQ_INLINE hn::Vec<D> LoadOfPair(D d, const void* pair, size_t which) {
  if constexpr (kLanesOf<D> == 8) {
    return LoadHalves(d, pair, 4 * which, 8 + 4 * which);
  } else {
    return LoadFrom(d, pair, which * kLanesOf<D>);
  }
}

// The stages within each of two vectors. Deinterleaving turns the lowest bit of a lane's index into
// the choice between the vectors, which lines up that stage's partners. When every bit has had its
// turn, one more shuffle puts the results in order.
template <class V>
FTQ_INLINE void ButterfliesWithin(V& a, V& b) {
  const hn::DFromV<V> d;
  constexpr size_t kWidth = kLanesOf<decltype(d)>;
  FTQ_UNROLL
  for (size_t gap = 1; gap < kWidth; gap *= 2) {
    gap < 4 || kWidth == 8 ? DeinterleaveLanes(a, b) : DeinterleaveBlocks(a, b);
    Butterfly(a, b);
  }
  if constexpr (kWidth == 8) {
    DeinterleaveBlocks(a, b);
  } else {
    const V even = hn::ConcatEven(d, b, a);
    b = hn::ConcatOdd(d, b, a);
    a = even;
  }
}

// How many stages between vectors the first pass takes, in blocks of `block` floats.
FTQ_INLINE size_t FirstPassStages(size_t block) {
  return HWY_MIN(Log2(block / kLanes), kMaxStages);
}

// How many the pass at `gap` takes. Sixteen vectors a page apart would evict each other from L1.
FTQ_INLINE size_t LaterPassStages(size_t gap, size_t block) {
  const size_t most = gap * sizeof(float) < 4096 ? kMaxStages : 3;
  const size_t left = Log2(block / gap);
  return left <= most ? left : HWY_MIN(most, (left + 1) / 2);
}

// A first pass takes one step of its Prefetcher for every granule, and a later pass half as many.
FTQ_INLINE constexpr size_t StepsFor(size_t floats) { return floats / kGranule; }

// The results go to emit(vectors, their count, the first one's index, gap).
template <size_t kStages, class Pair = AddAndSubtract, class Emit>
HWY_NOINLINE Prefetcher LaterPass(const void* data, size_t length, size_t gap, const Emit emit,
                                  Prefetcher prefetcher) {
  constexpr size_t kCount = size_t{1} << kStages;
  const Pair butterfly;
  for (size_t start = 0; start < length; start += kCount * gap) {
    for (size_t i = start; i < start + gap; i += kLanes) {
      Vector<float> v[kCount];
      FTQ_UNROLL
      for (size_t j = 0; j < kCount; ++j) v[j] = LoadFrom(kF32, data, i + j * gap);
      prefetcher.Step(StepsFor(kCount * kLanes) / 2);
      ButterfliesAcross<kStages>(v, butterfly);
      emit(v, Constant<kCount>(), i, gap);
    }
  }
  return prefetcher;
}

struct StoreBack {
  void* data;

  FTQ_INLINE void operator()(const Vector<float>* v, size_t count, size_t first, size_t gap) const {
    FTQ_UNROLL
    for (size_t j = 0; j < count; ++j) StoreTo(v[j], data, first + j * gap);
  }
};

// The stages from `gap` up, on each block of `data`.
template <class Pair = AddAndSubtract>
FTQ_INLINE void LaterPasses(void* data, size_t length, size_t gap, size_t block,
                            Prefetcher& prefetcher) {
  while (gap < block) {
    const size_t stages = LaterPassStages(gap, block);
    WithConstant<1, kMaxStages>(stages, [&](auto constant) {
      prefetcher = LaterPass<constant, Pair>(data, length, gap, StoreBack{data}, prefetcher);
    });
    gap <<= stages;
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
