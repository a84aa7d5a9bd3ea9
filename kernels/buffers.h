// The vocabulary of every kernel: views of raw memory, and the namespace it is compiled into.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>

// A family's header declares its kernels in ftq::kernels::FTQ_TARGET. The build compiles the
// references with the default below, and the Highway sources once for each other ISA.
#ifndef FTQ_TARGET
#define FTQ_TARGET scalar
#endif
// An ISA that adds a few instructions to another compiles only the kernels that those change, and
// takes the others from that one, its base.
#ifdef FTQ_BASE
#define FTQ_IS_EXTENSION true
#else
#define FTQ_IS_EXTENSION false
#define FTQ_BASE FTQ_TARGET
#endif
// Declares the base's version of a kernel. It stands in ftq::kernels.
#define FTQ_FROM_BASE(name)                                                                  \
  namespace FTQ_BASE {                                                                       \
  decltype(FTQ_TARGET::name) name; /* NOLINT(*-macro-parentheses,*-redundant-declaration) */ \
  }

// A function shared between ISAs must never be emitted on its own: the linker would keep one copy
// for everyone, perhaps the one with AVX-512 instructions.
#define FTQ_INLINE [[gnu::always_inline]] inline

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "stored bytes are little-endian");

namespace ftq::kernels {

// Every rotated dimension is a multiple of this, so kernels work on whole vectors.
inline constexpr size_t kGranule = 32;
inline constexpr size_t kCacheLine = 64;

// Adding this to a float below 2^22 leaves its nearest integer in the low bits.
inline constexpr float kRounder = 0x1.8p23F;

// Rows that lie `stride` bytes apart, at any alignment.
template <class Byte>
struct Strided {
  Byte* data = nullptr;
  size_t stride = 0;

  FTQ_INLINE Byte* operator[](size_t row) const { return data + row * stride; }
  [[nodiscard]] FTQ_INLINE Strided From(size_t row, size_t byte = 0) const {
    return {(*this)[row] + byte, stride};
  }
  // NOLINTNEXTLINE(*-explicit-constructor): as a pointer converts to a pointer to const.
  FTQ_INLINE operator Strided<const Byte>() const
    requires(!std::is_const_v<Byte>)
  {
    return {data, stride};
  }
};
using Rows = Strided<const uint8_t>;
using MutableRows = Strided<uint8_t>;

// Some of those rows: the ones that `picks` numbers, or all in order if that is null.
struct RowList {
  Rows rows;
  const uint32_t* picks = nullptr;

  FTQ_INLINE const uint8_t* operator[](size_t i) const {
    return rows[picks != nullptr ? picks[i] : i];
  }
};

// Memory that the caller will read next. A kernel prefetches it evenly over its own run, so that
// arithmetic and memory traffic overlap. It is never dereferenced.
struct Lookahead {
  const void* data = nullptr;
  size_t bytes = 0;
};

template <class T>
FTQ_INLINE T LoadAt(const void* base, size_t index = 0) {
  T value;
  std::memcpy(&value, static_cast<const uint8_t*>(base) + index * sizeof(T), sizeof(T));
  return value;
}

template <class T>
FTQ_INLINE void StoreAt(void* base, size_t index, T value) {
  std::memcpy(static_cast<uint8_t*>(base) + index * sizeof(T), &value, sizeof(T));
}

template <class T>
FTQ_INLINE Rows RowsOf(const T* data, size_t row_length) {
  return {reinterpret_cast<const uint8_t*>(data), row_length * sizeof(T)};
}

FTQ_INLINE constexpr size_t DivideUp(size_t n, size_t unit) { return (n + unit - 1) / unit; }
FTQ_INLINE constexpr size_t RoundUp(size_t n, size_t unit) { return DivideUp(n, unit) * unit; }

}  // namespace ftq::kernels
