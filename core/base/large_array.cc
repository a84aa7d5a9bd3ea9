#include "core/base/large_array.h"

#include <new>

#include "kernels/buffers.h"
#include "os/process.h"

namespace ftq::core {

void* AllocateLarge(size_t bytes) {
  void* data = ::operator new(bytes, std::align_val_t{kernels::kCacheLine});
  if (bytes >= size_t{8} << 20) os::PreferHugePages(data, bytes);
  return data;
}

void FreeLarge(void* memory) noexcept {
  ::operator delete(memory, std::align_val_t{kernels::kCacheLine});
}

}  // namespace ftq::core
