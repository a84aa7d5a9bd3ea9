#pragma once

#include <algorithm>
#include <memory_resource>

#include "kernels/buffers.h"

namespace ftq::core {

// One thread's working memory for one call, all freed together.
class Arena {
 public:
  Arena(void* buffer, size_t bytes) : memory_(buffer, bytes, std::pmr::new_delete_resource()) {}

  // Uninitialised, and aligned to a cache line.
  template <class T>
  T* Take(size_t count) {
    const size_t bytes = std::max<size_t>(count * sizeof(T), 1);
    return static_cast<T*>(memory_.allocate(bytes, kernels::kCacheLine));
  }

  template <class T>
  T* TakeZeroed(size_t count) {
    T* data = Take<T>(count);
    std::fill_n(data, count, T());
    return data;
  }

 private:
  std::pmr::monotonic_buffer_resource memory_;
};

// An Arena that starts on the stack, so that calls at usual sizes allocate nothing. With the
// kernels' own buffers it must fit the 128 KiB that musl gives a thread.
class Scratch : public Arena {
 public:
  static constexpr size_t kBytes = size_t{64} << 10;

  Scratch() : Arena(buffer_, kBytes) {}  // NOLINT(*-member-init): clearing it would take too long

 private:
  alignas(kernels::kCacheLine) std::byte buffer_[kBytes];
};

}  // namespace ftq::core
