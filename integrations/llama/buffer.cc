#include "integrations/llama/buffer.h"

#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cstring>
#include <list>
#include <map>
#include <string_view>

#include "integrations/llama/messages.h"

namespace ftq::llama {
namespace {

struct Memory {
  void* data;
  std::list<Layer> layers;
  std::map<const ggml_tensor*, RowRange> written;  // before a layer took the tensor over
  std::exception_ptr failure;
};

std::atomic<bool> has_held_first_layer = false;

Memory& MemoryOf(ggml_backend_buffer_t buffer) { return *static_cast<Memory*>(buffer->context); }

// llama.cpp calls a buffer from destructors, where an exception would end the process. So a failure
// is kept, and each computation reports it until the cache is cleared.
void Guarded(ggml_backend_buffer_t buffer, const auto& work) noexcept try { work(); } catch (...) {
  MemoryOf(buffer).failure = std::current_exception();
}

// Calls write(the address of those bytes).
void Write(const ggml_tensor* tensor, size_t offset, size_t size, const auto& write) {
  Layer* layer = LayerOf(tensor);
  if (layer != nullptr) layer->StageToRestore(tensor, offset, size);
  NoteWrite(tensor, offset, size);
  if (Root(tensor)->buffer->usage == GGML_BACKEND_BUFFER_USAGE_WEIGHTS)
    Say("weights on this device only run slower; pass --no-mmproj-offload");
  write(static_cast<char*>(tensor->data) + offset);
  if (layer != nullptr) layer->FinishRestoring();
}

void Read(const ggml_tensor* tensor, void* out, size_t offset, size_t size) {
  Layer* layer = LayerOf(tensor);
  if (layer != nullptr) layer->StageToRead(tensor, RowsOf(tensor, offset, size));
  std::memcpy(out, static_cast<const char*>(tensor->data) + offset, size);
  if (layer == nullptr) return;
  layer->FreeStagingRows();
  Say("llama.cpp is copying the cache in f16; llama-server keeps no such copies with --cache-ram "
      "0");
}

ggml_backend_buffer_i BufferInterface() {
  ggml_backend_buffer_i all = {};
  all.free_buffer = [](ggml_backend_buffer_t buffer) {
    const std::unique_ptr<Memory> memory(&MemoryOf(buffer));
    munmap(memory->data, buffer->size);
  };
  all.get_base = [](ggml_backend_buffer_t buffer) { return MemoryOf(buffer).data; };
  all.init_tensor = [](ggml_backend_buffer_t, ggml_tensor* tensor) {
    const std::string_view name = tensor->name;
    if (name.starts_with("cache_") && name.ends_with("_l0")) has_held_first_layer = true;
    return GGML_STATUS_SUCCESS;
  };
  all.memset_tensor = [](ggml_backend_buffer_t buffer, ggml_tensor* tensor, uint8_t value,
                         size_t offset, size_t size) {
    Guarded(buffer,
            [&] { Write(tensor, offset, size, [&](char* at) { std::memset(at, value, size); }); });
  };
  all.set_tensor = [](ggml_backend_buffer_t buffer, ggml_tensor* tensor, const void* data,
                      size_t offset, size_t size) {
    Guarded(buffer,
            [&] { Write(tensor, offset, size, [&](char* at) { std::memcpy(at, data, size); }); });
  };
  all.get_tensor = [](ggml_backend_buffer_t buffer, const ggml_tensor* tensor, void* data,
                      size_t offset,
                      size_t size) { Guarded(buffer, [&] { Read(tensor, data, offset, size); }); };
  all.cpy_tensor = [](ggml_backend_buffer_t buffer, const ggml_tensor* from, ggml_tensor* to) {
    Layer* layer = LayerOf(from);
    bool is_copied = false;
    if (layer != nullptr) Guarded(buffer, [&] { is_copied = layer->CopyStream(from, to); });
    return is_copied;
  };
  all.clear = [](ggml_backend_buffer_t buffer, uint8_t value) {
    Memory& memory = MemoryOf(buffer);
    for (Layer& layer : memory.layers) layer.Clear();
    memory.written.clear();
    memory.failure = nullptr;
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
  return ggml_backend_buffer_init(type, BufferInterface(), new Memory{data, {}, {}, {}}, size);
}

}  // namespace

// It is not called host memory, or llama.cpp's own code would read the staging rows.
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

bool HasHeldFirstLayer() { return has_held_first_layer; }

Layer* LayerOf(const ggml_tensor* tensor) {
  if (!IsCache(tensor) || Root(tensor)->buffer->size == 0) return nullptr;
  for (Layer& layer : MemoryOf(Root(tensor)->buffer).layers) {
    if (layer.Holds(tensor)) return &layer;
  }
  return nullptr;
}

void AddLayer(const ggml_tensor* operation, const KVCacheOptions& options) {
  const ggml_tensor* keys = Root(operation->src[kKeys]);
  Memory& memory = MemoryOf(keys->buffer);
  memory.layers.emplace_back(operation, options, memory.written[keys]);
}

void NoteWrite(const ggml_tensor* tensor, size_t offset, size_t size) {
  if (!IsCache(tensor)) return;
  const RowRange rows = RowsOf(tensor, offset, size);
  RowRange& all = MemoryOf(Root(tensor)->buffer).written.emplace(Root(tensor), rows).first->second;
  all = {std::min(all.first, rows.first), std::max(all.end, rows.end)};
}

void ThrowIfDamaged(const ggml_tensor* tensor) {
  const std::exception_ptr& failure = MemoryOf(Root(tensor)->buffer).failure;
  if (failure) std::rethrow_exception(failure);
}

}  // namespace ftq::llama
