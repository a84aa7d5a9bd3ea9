#include "core/base/large_array.h"

#include <sys/mman.h>

#include <cstdint>
#include <new>

#include "kernels/buffers.h"

namespace ftq::core {

void* AllocateLarge(size_t bytes) {
  auto* data = static_cast<uint8_t*>(::operator new(bytes, std::align_val_t{kernels::kCacheLine}));
#ifdef MADV_HUGEPAGE
  // Huge pages spare a scan its page walks.
  constexpr size_t kPage = 4096;
  if (bytes >= size_t{16} << 20) {
    const size_t skipped = -reinterpret_cast<uintptr_t>(data) % kPage;
    madvise(data + skipped, (bytes - skipped) / kPage * kPage, MADV_HUGEPAGE);
  }
#endif
  return data;
}

void FreeLarge(void* memory) noexcept {
  ::operator delete(memory, std::align_val_t{kernels::kCacheLine});
}

}  // namespace ftq::core
