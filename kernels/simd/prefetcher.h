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

// The same in longer steps, for loops that have no register or instruction to spare.
class BurstPrefetcher {
 public:
  FTQ_INLINE BurstPrefetcher(Lookahead ahead, size_t steps)
      : next_(reinterpret_cast<uintptr_t>(ahead.data)) {
    if (ahead.bytes > 0)
      step_ = static_cast<uint32_t>(ahead.bytes + steps - 1) / static_cast<uint32_t>(steps);
  }

  FTQ_INLINE void Step() {
    for (size_t at = 0; at < step_; at += kCacheLine) PrefetchPast(nullptr, next_ + at);
    next_ += step_;
  }

 private:
  uintptr_t next_;
  size_t step_ = 0;
};

}  // namespace ftq::kernels::FTQ_TARGET
