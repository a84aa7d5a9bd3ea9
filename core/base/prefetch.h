#pragma once

namespace ftq::core {

// Asks for the line at `address` to be brought into L2. The empty assembly is a side effect, for
// GCC drops every call to a function that does nothing but prefetch.
inline void Prefetch(const void* address) {
  __builtin_prefetch(address, 0, 2);
  asm volatile("");
}

}  // namespace ftq::core
