#pragma once

#include <algorithm>

#include "kernels/buffers.h"

namespace ftq::core {

// Asks for the line at `address` to be brought into L2. The empty assembly is a side effect, for
// GCC drops every call to a function that does nothing but prefetch.
inline void Prefetch(const void* address) {
  __builtin_prefetch(address, 0, 2);
  asm volatile("");
}

// Prefetches every line that holds one of these bytes, however they are aligned.
inline void PrefetchBytes(const uint8_t* first, size_t bytes) {
  for (size_t at = 0; at < bytes + kernels::kCacheLine - 1; at += kernels::kCacheLine)
    Prefetch(first + std::min(at, bytes - 1));
}

}  // namespace ftq::core
