// Memory for what scans stream through.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

namespace ftq::core {

// Uninitialised, aligned to a cache line, and on huge pages where their waste is small.
void* AllocateLarge(size_t bytes);
void FreeLarge(void* memory) noexcept;

// Shared bytes, in memory or mapped from a file, and a source of fresh ones that are aligned to a
// cache line.
using Memory = std::shared_ptr<uint8_t>;
using Allocate = std::function<Memory(size_t bytes)>;

inline Memory AllocateOnHeap(size_t bytes) {
  return {static_cast<uint8_t*>(AllocateLarge(bytes)), FreeLarge};
}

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
