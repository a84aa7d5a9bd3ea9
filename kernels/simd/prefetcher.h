#pragma once

#include "kernels/simd/vectors.h"

namespace ftq::kernels::FTQ_TARGET {

// Asks for the line `distance` bytes past `base`, which need not exist, to be brought into L2.
FTQ_INLINE void PrefetchPast(const void* base, size_t distance) {
  const uintptr_t address = reinterpret_cast<uintptr_t>(base) + distance;
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);  // NOLINT(*-int-to-ptr)
}

// A scan that waits on memory alone is a fifth faster in four streams, each fetched this far ahead
// straight into L1, than in one stream fetched into L2.
inline constexpr size_t kStreams = 4;
inline constexpr size_t kNearBytes = 1024;

// The same as PrefetchPast, into L1.
FTQ_INLINE void PrefetchNear(const void* base, size_t distance) {
  const uintptr_t address = reinterpret_cast<uintptr_t>(base) + distance;
  __builtin_prefetch(reinterpret_cast<const void*>(address));  // NOLINT(*-int-to-ptr)
}

// Walks over a Lookahead in a known number of equal steps. Prefetching it in one burst would fill
// the core's few miss buffers and stall the arithmetic that it is meant to hide behind.
class Prefetcher {
 public:
  FTQ_INLINE Prefetcher() = default;
  FTQ_INLINE Prefetcher(Lookahead ahead, size_t steps) {
    if (ahead.bytes == 0 || steps == 0) return;
    next_ = reinterpret_cast<uintptr_t>(ahead.data);
    step_ = DivideUp(ahead.bytes, steps);
  }

  // Several steps at once fetch adjacent lines, so that their addresses cost no instructions.
  FTQ_INLINE void Step(size_t steps = 1) {
    FTQ_UNROLL
    for (size_t i = 0; i < steps; ++i) PrefetchPast(nullptr, next_ + i * kCacheLine);
    next_ += steps * step_;
  }

 private:
  // When idle it points at a mapped byte: an unmapped one would walk the page tables every time.
  uintptr_t next_ = reinterpret_cast<uintptr_t>(&kGranule);
  size_t step_ = 0;
};

// The same in longer steps, over a Lookahead that may have picks.
class RowPrefetcher {
 public:
  FTQ_INLINE RowPrefetcher(Lookahead ahead, size_t steps) : ahead_(ahead) {
    if (ahead.bytes == 0 || steps == 0) return;
    lines_ = DivideUp(static_cast<uint32_t>(ahead.count * (ahead.bytes / kCacheLine + 1)), steps);
  }

  FTQ_INLINE void Step() {
    for (size_t left = lines_; left > 0;) {
      if (next_ >= end_) {
        if (row_ == ahead_.count) return;
        const size_t row = ahead_.picks != nullptr ? ahead_.picks[row_] : 0;
        const uintptr_t start = reinterpret_cast<uintptr_t>(ahead_.data) + row * ahead_.bytes;
        next_ = start / kCacheLine * kCacheLine;
        end_ = start + ahead_.bytes;
        ++row_;
      }
      uintptr_t line = next_;
      for (const uintptr_t end = end_; left > 0 && line < end; --left, line += kCacheLine)
        PrefetchPast(nullptr, line);
      next_ = line;
    }
  }

 private:
  Lookahead ahead_;
  size_t lines_ = 0;  // for each step
  size_t row_ = 0;
  uintptr_t next_ = 0;
  uintptr_t end_ = 0;
};

}  // namespace ftq::kernels::FTQ_TARGET
