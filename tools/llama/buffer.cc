#include "tools/llama/buffer.h"

#include <sys/mman.h>
#include <unistd.h>

#include <cstring>
#include <string_view>

namespace ftq::llama {
namespace {

struct Memory {
  void* data;
  std::list<Layer> layers;
};

Memory& MemoryOf(ggml_backend_buffer_t buffer) { return *static_cast<Memory*>(buffer->context); }

char* Shown(const ggml_tensor* tensor, size_t offset, size_t size, Layer::Access access) {
  if (Layer* layer = LayerOf(tensor)) layer->Show(tensor, offset, size, access);
  return static_cast<char*>(tensor->data) + offset;
}

ggml_backend_buffer_i BufferInterface() {
  ggml_backend_buffer_i all = {};
  all.free_buffer = [](ggml_backend_buffer_t buffer) {
    const std::unique_ptr<Memory> memory(&MemoryOf(buffer));
    munmap(memory->data, buffer->size);
  };
  all.get_base = [](ggml_backend_buffer_t buffer) { return MemoryOf(buffer).data; };
  all.memset_tensor = [](ggml_backend_buffer_t, ggml_tensor* tensor, uint8_t value, size_t offset,
                         size_t size) {
    std::memset(Shown(tensor, offset, size, Layer::Access::kWrite), value, size);
  };
  all.set_tensor = [](ggml_backend_buffer_t, ggml_tensor* tensor, const void* data, size_t offset,
                      size_t size) {
    std::memcpy(Shown(tensor, offset, size, Layer::Access::kWrite), data, size);
  };
  all.get_tensor = [](ggml_backend_buffer_t, const ggml_tensor* tensor, void* data, size_t offset,
                      size_t size) {
    std::memcpy(data, Shown(tensor, offset, size, Layer::Access::kRead), size);
    if (Layer* layer = LayerOf(tensor)) layer->Settle(1);
  };
  all.cpy_tensor = [](ggml_backend_buffer_t, const ggml_tensor* from, ggml_tensor* to) {
    Layer* layer = LayerOf(from);
    return layer != nullptr && layer->CopyStream(from, to);
  };
  all.clear = [](ggml_backend_buffer_t buffer, uint8_t value) {
    Memory& memory = MemoryOf(buffer);
    for (Layer& layer : memory.layers) layer.Clear();
    madvise(memory.data, buffer->size, MADV_DONTNEED);  // which leaves zeros
    if (value != 0) std::memset(memory.data, value, buffer->size);
  };
  return all;
}

// Pages that are never written take no memory.
ggml_backend_buffer_t Allocate(ggml_backend_buffer_type_t type, size_t size) {
  void* data = mmap(nullptr, size, PROT_READ | PROT_WRITE,
                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (data == MAP_FAILED) return nullptr;
  madvise(data, size, MADV_NOHUGEPAGE);
  return ggml_backend_buffer_init(type, BufferInterface(), new Memory{data, {}}, size);
}

}  // namespace

// It is not called host memory, or llama.cpp's own code would read the porch.
ggml_backend_buffer_type NewBufferType(ggml_backend_dev_t device) {
  ggml_backend_buffer_type type = {{}, device, nullptr};
  type.iface.get_name = [](ggml_backend_buffer_type_t) { return "FTQ"; };
  type.iface.alloc_buffer = Allocate;
  type.iface.get_alignment = [](ggml_backend_buffer_type_t) {
    return static_cast<size_t>(sysconf(_SC_PAGESIZE));
  };
  return type;
}

// llama.cpp plans with empty buffers, both for its cache and to ask where weights may go.
bool IsCache(const ggml_tensor* tensor) {
  const ggml_backend_buffer* buffer = tensor != nullptr ? Root(tensor)->buffer : nullptr;
  if (buffer == nullptr || buffer->buft->iface.alloc_buffer != Allocate) return false;
  if (buffer->size == 0) return std::string_view(Root(tensor)->name).starts_with("cache_");
  return buffer->usage == GGML_BACKEND_BUFFER_USAGE_ANY;
}

std::list<Layer>& LayersBeside(const ggml_tensor* tensor) {
  return MemoryOf(Root(tensor)->buffer).layers;
}

Layer* LayerOf(const ggml_tensor* tensor) {
  if (!IsCache(tensor)) return nullptr;
  for (Layer& layer : LayersBeside(tensor)) {
    if (layer.Holds(tensor)) return &layer;
  }
  return nullptr;
}

}  // namespace ftq::llama
