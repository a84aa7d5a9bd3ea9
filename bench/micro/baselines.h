// What the kernels are measured against. Unlike the library, these are built for this very CPU.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace ftq::bench {

// Reads the bytes and nothing more, in four prefetched streams.
uint64_t ReadMemory(std::span<const std::byte> bytes);

// Run `count` independent operations on the widest vectors, whose width VectorBytes tells.
float AddVectors(size_t count);
float XorVectors(size_t count);
size_t VectorBytes();

inline constexpr size_t kHeads = 32;
inline constexpr size_t kKvHeads = 8;
inline constexpr size_t kHeadDim = 128;

std::vector<uint16_t> ToHalves(std::span<const float> x);

// One decode step over packed caches of kKvHeads × tokens × kHeadDim; `tokens` is a multiple of
// 256. The first is one pass with an online softmax; the second, two matrix products for each KV
// head.
void AttendF16(const float* queries, const uint16_t* keys, const uint16_t* values, size_t tokens,
               float* out);
void AttendBlas(const float* queries, const float* keys, const float* values, size_t tokens,
                float* logits, float* out);

}  // namespace ftq::bench
