// Highway's vectors for the ISA being compiled, and small portable operations on them.
#pragma once

#include <hwy/highway.h>

#include "kernels/buffers.h"

// Loops over arrays of vectors must be unrolled in full for the arrays to live in registers.
#define FTQ_UNROLL _Pragma("GCC unroll 32")
// For short loop bodies, where counting would be a large share of the instructions.
#define FTQ_UNROLL_BY_4 _Pragma("GCC unroll 4")

#define FTQ_INLINE_LAMBDA __attribute__((always_inline))

namespace ftq::kernels::FTQ_TARGET {

namespace hn = hwy::HWY_NAMESPACE;

template <class T>
using Tag = hn::ScalableTag<T>;
template <class T>
using Vector = hn::Vec<Tag<T>>;

inline constexpr Tag<float> kF32;
inline constexpr Tag<int32_t> kI32;
inline constexpr Tag<uint32_t> kU32;
inline constexpr Tag<uint64_t> kU64;
inline constexpr Tag<int16_t> kI16;
inline constexpr Tag<uint16_t> kU16;
inline constexpr Tag<uint8_t> kU8;

template <class D>
inline constexpr size_t kLanesOf = hn::MaxLanes(D());
inline constexpr size_t kLanes = kLanesOf<Tag<float>>;
inline constexpr size_t kVectorBytes = kLanesOf<Tag<uint8_t>>;

// What the kernels may assume of the ISA. A target that is not named here gets the modest answers.
#if defined(__AVX512F__) || defined(__aarch64__)
inline constexpr size_t kRegisters = 32;
inline constexpr bool kSelectsBits = true;  // whether SelectBits takes one instruction
#else
inline constexpr size_t kRegisters = 16;
inline constexpr bool kSelectsBits = false;
#endif
#if defined(__AVX2__) || defined(__aarch64__)
inline constexpr bool kFusesProducts = true;   // whether MulAdd rounds only once
inline constexpr bool kShiftsEachLane = true;  // whether a shift by a vector takes one instruction
#else
inline constexpr bool kFusesProducts = false;
inline constexpr bool kShiftsEachLane = false;
#endif

// Element `index` onward of an array at any alignment.
template <class D>
FTQ_INLINE hn::Vec<D> LoadFrom(D d, const void* base, size_t index = 0) {
  const hn::Repartition<uint8_t, D> bytes;
  const auto* at = static_cast<const uint8_t*>(base) + index * sizeof(hn::TFromD<D>);
  return hn::BitCast(d, hn::LoadU(bytes, at));
}

template <class V>
FTQ_INLINE void StoreTo(V v, void* base, size_t index = 0) {
  const hn::Repartition<uint8_t, hn::DFromV<V>> bytes;
  auto* at = static_cast<uint8_t*>(base) + index * sizeof(hn::TFromV<V>);
  hn::StoreU(hn::BitCast(bytes, v), bytes, at);
}

// A vector whose 128-bit block number i is block(i).
template <class D, class Block>
FTQ_INLINE hn::Vec<D> FromBlocks(D d, const Block& block, size_t first = 0) {
  if constexpr (kLanesOf<D> == 16) {
    return block(first);
  } else {
    const hn::Half<D> half;
    return hn::Combine(d, FromBlocks(half, block, first + kLanesOf<D> / 32),
                       FromBlocks(half, block, first));
  }
}

// Stores the 128-bit block number i of `v` at address(i).
template <class V, class Address>
FTQ_INLINE void StoreBlocks(V v, const Address& address, size_t first = 0) {
  using D = hn::DFromV<V>;
  if constexpr (kLanesOf<D> == 16) {
    StoreTo(v, address(first));
  } else {
    const hn::Half<D> half;
    StoreBlocks(hn::LowerHalf(half, v), address, first);
    StoreBlocks(hn::UpperHalf(half, v), address, first + kLanesOf<D> / 32);
  }
}

// Interleaves the lanes of the first half of the vectors with those of the second, in each block.
template <size_t kCount, class V>
FTQ_INLINE void PerfectShuffle(V* v) {
  const hn::DFromV<V> d;
  V next[kCount];
  FTQ_UNROLL
  for (size_t i = 0; i < kCount / 2; ++i) {
    next[2 * i] = hn::InterleaveLower(d, v[i], v[i + kCount / 2]);
    next[2 * i + 1] = hn::InterleaveUpper(d, v[i], v[i + kCount / 2]);
  }
  FTQ_UNROLL
  for (size_t i = 0; i < kCount; ++i) v[i] = next[i];
}

// Calls body(Constant<value>), which turns a run-time value in [kLow, kHigh] into a template one.
template <size_t kValue>
using Constant = std::integral_constant<size_t, kValue>;

template <size_t kLow, size_t kHigh, class Body>
FTQ_INLINE void WithConstant(size_t value, const Body& body) {
  if constexpr (kLow < kHigh) {
    if (value != kLow) return WithConstant<kLow + 1, kHigh>(value, body);
  }
  body(Constant<kLow>());
}

// Calls body(Constant<i>) for each i below kCount.
template <size_t kCount, class Body>
FTQ_INLINE void ForEachConstant(const Body& body) {
  if constexpr (kCount > 0) {
    ForEachConstant<kCount - 1>(body);
    body(Constant<kCount - 1>());
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
