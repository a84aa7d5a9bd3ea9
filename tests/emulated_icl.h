// Included before the avx512icl kernels when FTQ_EMULATE_ICL is on. It spells out the three
// instructions that they add to avx512, so that their code paths run on a CPU without them.
#pragma once

#include <immintrin.h>

#include <cstdint>

namespace ftq::test {

template <class A, class B>
[[gnu::noinline, maybe_unused]] static __m512i AddProductsInLanes(__m512i sum, __m512i a,
                                                                  __m512i b) {
  constexpr int kCount = 64 / sizeof(A);
  uint32_t lanes[16];
  A left[kCount];
  B right[kCount];
  _mm512_storeu_si512(lanes, sum);
  _mm512_storeu_si512(left, a);
  _mm512_storeu_si512(right, b);
  for (int i = 0; i < kCount; ++i) lanes[i * sizeof(A) / 4] += left[i] * right[i];
  return _mm512_loadu_si512(lanes);
}

[[gnu::noinline, maybe_unused]] static __m512i CountBitsInBytes(__m512i v) {
  uint8_t bytes[64];
  _mm512_storeu_si512(bytes, v);
  for (uint8_t& byte : bytes) byte = __builtin_popcount(byte);
  return _mm512_loadu_si512(bytes);
}

}  // namespace ftq::test

#define __AVX512VNNI__ 1
#define __AVX512BITALG__ 1
#define _mm512_dpbusd_epi32 ftq::test::AddProductsInLanes<uint8_t, int8_t>
#define _mm512_dpwssd_epi32 ftq::test::AddProductsInLanes<int16_t, int16_t>
#define _mm512_popcnt_epi8 ftq::test::CountBitsInBytes
