// Memory for what scans stream through.
#pragma once

#include <cstddef>
#include <vector>

namespace ftq::core {

// Uninitialised, aligned to a cache line, and on huge pages where their waste is small.
void* AllocateLarge(size_t bytes);
void FreeLarge(void* memory) noexcept;

// NOLINTBEGIN(readability-identifier-naming): the standard's names
template <class T>
struct LargeAllocator {
  using value_type = T;

  static T* allocate(size_t count) { return static_cast<T*>(AllocateLarge(count * sizeof(T))); }
  static void deallocate(T* memory, size_t /*count*/) noexcept { FreeLarge(memory); }
  bool operator==(const LargeAllocator&) const = default;
};
// NOLINTEND(readability-identifier-naming)

template <class T>
using LargeArray = std::vector<T, LargeAllocator<T>>;

}  // namespace ftq::core
