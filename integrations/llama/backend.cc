// To llama.cpp this is a device that holds the KV cache and no weights. It takes every operation
// that touches the cache, and hands what a Layer cannot do to ggml's own CPU code.
#include <ggml-cpp.h>

#include <algorithm>
#include <cstring>
#include <set>

#include "integrations/llama/buffer.h"
#include "integrations/llama/messages.h"
#include "integrations/llama/settings.h"

namespace ftq::llama {
namespace {

constexpr size_t kRopeParameters = 16;

bool IsView(const ggml_tensor* node) {
  return node->op == GGML_OP_NONE || node->op == GGML_OP_VIEW || node->op == GGML_OP_RESHAPE ||
         node->op == GGML_OP_PERMUTE || node->op == GGML_OP_TRANSPOSE;
}

ggml_backend_dev_t Cpu() { return ggml_backend_dev_by_type(GGML_BACKEND_DEVICE_TYPE_CPU); }

class Runner {
 public:
  void SetThreads(int threads) {
    threads_ = threads;
    // This is the only call that a back end gets before every graph, even one with no work for it.
    if (!HasHeldFirstLayer())
      SayLeftAlone("some layers are not on this device (pass -ngl all, and not -nkvo)");
    void* set = ggml_backend_reg_get_proc_address(ggml_backend_dev_backend_reg(Cpu()),
                                                  "ggml_backend_set_n_threads");
    if (set != nullptr) reinterpret_cast<ggml_backend_set_n_threads_t>(set)(cpu_.get(), threads);
  }

  void Run(ggml_cgraph* graph) {
    const std::span nodes(ggml_graph_nodes(graph), ggml_graph_n_nodes(graph));
    // A layer is made before the writes that lead up to its first attention.
    for (const ggml_tensor* node : nodes) {
      if (node->op == GGML_OP_FLASH_ATTN_EXT && IsWanted(node)) TakeOver(node);
    }
    for (ggml_tensor* node : nodes) {
      if (IsWanted(node) && !RunOnCodes(node)) RunOnCpu(node);
    }
  }

 private:
  static bool IsWanted(const ggml_tensor* node) {
    return !IsView(node) && !ggml_is_empty(node) && (node->flags & GGML_TENSOR_FLAG_COMPUTE) != 0;
  }

  static const char* Obstacle(const ggml_tensor* attention) {
    return IsCache(attention->src[kKeys]) ? Attention::Obstacle(attention)
                                          : "its keys are computed";
  }

  void TakeOver(const ggml_tensor* attention) const {
    if (const char* obstacle = Obstacle(attention)) {
      SayLeftAlone(obstacle);
    } else if (LayerOf(attention->src[kKeys]) == nullptr &&
               LayerOf(attention->src[kValues]) == nullptr) {
      AddLayer(attention, options_);
      Say("holding the KV cache, with " + Describe(options_));
    }
  }

  bool RunOnCodes(const ggml_tensor* node) const {
    if (node->op == GGML_OP_SET_ROWS) {
      Layer* layer = LayerOf(node);
      return layer != nullptr && layer->SetRows(node);
    }
    if (node->op == GGML_OP_FLASH_ATTN_EXT) {
      Layer* layer = LayerOf(node->src[kKeys]);
      if (layer == nullptr || Obstacle(node) != nullptr || !layer->Serves(node)) return false;
      ThrowIfDamaged(node->src[kKeys]);
      layer->Attend(node, threads_);
      return true;
    }
    if (node->op == GGML_OP_MUL_MAT) {
      SayLeftAlone("flash attention is off (-fa on)");
    } else if (node->op != GGML_OP_ROPE) {
      Say("some state is left to llama.cpp: it is not an f16 KV cache");
    }
    return false;
  }

  void RunOnCpu(ggml_tensor* node) {
    std::set<Layer*> staged;
    for (const ggml_tensor* source : node->src) {
      Layer* layer = LayerOf(source);
      if (layer == nullptr) continue;
      layer->StageToRead(source, RowsOf(source, 0, ggml_nbytes(source)));
      staged.insert(layer);
    }
    Layer* changed = LayerOf(node);
    if (changed == nullptr) {
      NoteWrite(node, 0, ggml_nbytes(node));
    } else if (node->op == GGML_OP_ROPE && HasNothingNew(node, 3, kRopeParameters)) {
      changed->StageToShift(node);
    } else {
      changed->StageToWrite(RowsOf(node, 0, ggml_nbytes(node)));
    }
    ggml_graph_clear(graph_);
    ggml_graph_add_node(graph_, node);
    if (ggml_backend_graph_compute(cpu_.get(), graph_) != GGML_STATUS_SUCCESS)
      throw Error(FTQ_ERROR_INTERNAL, std::string("ggml could not run ") + ggml_op_name(node->op));
    if (changed != nullptr) {
      changed->Flush(threads_);
      staged.insert(changed);
    }
    for (Layer* layer : staged) layer->FreeStagingRows();
  }

  KVCacheOptions options_ = ReadSettings();
  int threads_ = 0;
  ggml_backend_ptr cpu_{ggml_backend_dev_init(Cpu(), nullptr)};
  ggml_context_ptr context_{ggml_init({ggml_graph_overhead_custom(1, false), nullptr, true})};
  ggml_cgraph* graph_ = ggml_new_graph_custom(context_.get(), 1, false);
};

Runner& RunnerOf(ggml_backend_t backend) { return *static_cast<Runner*>(backend->context); }

ggml_status Compute(ggml_backend_t backend, ggml_cgraph* graph) try {
  RunnerOf(backend).Run(graph);
  return GGML_STATUS_SUCCESS;
} catch (const std::exception& error) {
  Say(error.what());
  return GGML_STATUS_FAILED;
}

ggml_backend_t NewBackend(ggml_backend_dev_t device, const char* /*parameters*/) try {
  static ggml_guid guid = {'f', 't', 'q', ' ', 'K', 'V', ' ', 'c', 'a', 'c', 'h', 'e'};
  ggml_backend_i all = {};
  all.get_name = [](ggml_backend_t) { return "FTQ"; };
  all.free = [](ggml_backend_t backend) {
    delete &RunnerOf(backend);
    delete backend;
  };
  all.graph_compute = Compute;
  auto runner = std::make_unique<Runner>();
  return new ggml_backend{&guid, all, device, runner.release()};
} catch (const std::exception& error) {
  Say(error.what());
  return nullptr;
}

// llama.cpp's --fit weighs the size of an f16 cache against a device's memory. So this reports the
// size of the f16 cache whose codes would fill the machine's.
void GetMemory(ggml_backend_dev_t /*device*/, size_t* free, size_t* total) {
  ggml_backend_dev_memory(Cpu(), free, total);
  try {
    const KVCacheOptions options = ReadSettings();
    const int coded_bits = options.key_bits + options.value_bits + 1;  // with scales and centres
    for (size_t* bytes : {free, total}) *bytes = *bytes / coded_bits * 32;
  } catch (const std::exception& error) {
    Say(error.what());
  }
}

bool Supports(ggml_backend_dev_t /*device*/, const ggml_tensor* node) {
  return IsView(node) || ((IsCache(node) || std::ranges::any_of(node->src, IsCache)) &&
                          ggml_backend_dev_supports_op(Cpu(), node));
}

// llama.cpp puts a layer's cache on the layer's device, and gives layers only to GPUs.
ggml_backend_device_i DeviceInterface() {
  ggml_backend_device_i all = {};
  all.get_name = [](ggml_backend_dev_t) { return "FTQ"; };
  all.get_description = [](ggml_backend_dev_t) { return "a compressed KV cache on the CPU"; };
  all.get_memory = GetMemory;
  all.get_type = [](ggml_backend_dev_t) { return GGML_BACKEND_DEVICE_TYPE_GPU; };
  all.get_props = [](ggml_backend_dev_t device, ggml_backend_dev_props* props) {
    *props = {};
    props->name = ggml_backend_dev_name(device);
    props->description = ggml_backend_dev_description(device);
    props->type = ggml_backend_dev_type(device);
    props->caps.mmap_support = true;
    ggml_backend_dev_memory(device, &props->memory_free, &props->memory_total);
  };
  all.init_backend = NewBackend;
  all.get_buffer_type = [](ggml_backend_dev_t device) {
    static ggml_backend_buffer_type type = NewBufferType(device);
    return &type;
  };
  all.supports_op = Supports;
  all.supports_buft = [](ggml_backend_dev_t device, ggml_backend_buffer_type_t type) {
    return type->device == device || ggml_backend_buft_is_host(type);
  };
  return all;
}

ggml_backend_reg_i RegistryInterface() {
  ggml_backend_reg_i all = {};
  all.get_name = [](ggml_backend_reg_t) { return "FTQ"; };
  all.get_device_count = [](ggml_backend_reg_t) { return size_t{1}; };
  all.get_device = [](ggml_backend_reg_t registry, size_t /*index*/) {
    static ggml_backend_device device = {DeviceInterface(), registry, nullptr};
    return &device;
  };
  all.get_proc_address = [](ggml_backend_reg_t, const char* name) -> void* {
    const ggml_backend_set_n_threads_t set = [](ggml_backend_t backend, int threads) {
      RunnerOf(backend).SetThreads(threads);
    };
    return std::strcmp(name, "ggml_backend_set_n_threads") == 0 ? reinterpret_cast<void*>(set)
                                                                : nullptr;
  };
  return all;
}

}  // namespace
}  // namespace ftq::llama

extern "C" ggml_backend_reg_t ggml_backend_init() {  // NOLINT(readability-identifier-naming)
  // ggml changes its internal structs without changing GGML_BACKEND_API_VERSION.
  if (std::strcmp(ggml_version(), FTQ_GGML_VERSION) != 0) {
    ftq::llama::Say(std::string("this back end was built for ggml " FTQ_GGML_VERSION ", not ") +
                    ggml_version() + "; build it again against this llama.cpp");
    return nullptr;
  }
  static ggml_backend_reg registry = {GGML_BACKEND_API_VERSION, ftq::llama::RegistryInterface(),
                                      nullptr};
  return &registry;
}
