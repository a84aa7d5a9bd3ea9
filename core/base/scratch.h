#pragma once

#include <algorithm>
#include <memory>
#include <new>
#include <utility>

#include "kernels/buffers.h"

namespace ftq::core {

// One thread's working memory for one call, all freed together. It starts in the caller's buffer,
// and goes on in blocks of growing size. std::pmr does the same, but macOS lacks it before 14.
class Arena {
 public:
  Arena(void* buffer, size_t bytes) : free_(buffer), left_(bytes), block_bytes_(bytes) {}
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;
  ~Arena() {
    while (last_ != nullptr) ::operator delete(std::exchange(last_, last_->previous), kAlignment);
  }

  // Uninitialised, and aligned to a cache line.
  template <class T>
  T* Take(size_t count) {
    const size_t bytes = std::max<size_t>(count * sizeof(T), 1);
    if (std::align(kernels::kCacheLine, bytes, free_, left_) == nullptr) AddBlock(bytes);
    left_ -= bytes;
    return static_cast<T*>(std::exchange(free_, static_cast<std::byte*>(free_) + bytes));
  }

  template <class T>
  T* TakeZeroed(size_t count) {
    T* data = Take<T>(count);
    std::fill_n(data, count, T());
    return data;
  }

 private:
  struct alignas(kernels::kCacheLine) Block {
    Block* previous;
  };
  static constexpr std::align_val_t kAlignment{alignof(Block)};

  [[gnu::noinline]] void AddBlock(size_t least) {
    if (least > SIZE_MAX / 2) throw std::bad_alloc();
    const size_t bytes = std::max({least, block_bytes_ + block_bytes_ / 2, size_t{1024}});
    last_ = new (::operator new(sizeof(Block) + bytes, kAlignment)) Block{last_};
    free_ = last_ + 1;
    left_ = block_bytes_ = bytes;
  }

  void* free_;
  size_t left_;
  size_t block_bytes_;
  Block* last_ = nullptr;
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
