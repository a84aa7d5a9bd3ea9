// To llama.cpp this is a device that holds the KV cache and no weights. It takes every operation
// that touches the cache, and hands what a Layer cannot do to ggml's own CPU code.
#include <ggml-cpp.h>

#include <algorithm>
#include <charconv>
#include <cstring>
#include <mutex>
#include <set>

#include "tools/llama/buffer.h"

namespace ftq::llama {
namespace {

// Each message once. Not through ggml's log, which some of the programs silence.
void Say(const std::string& message) {
  static std::mutex mutex;
  static std::set<std::string> said;
  const std::scoped_lock lock(mutex);
  if (said.insert(message).second) std::fprintf(stderr, "ftq: %s\n", message.c_str());
}

int Setting(const char* name, int low, int high, int otherwise) {
  const char* text = std::getenv(name);
  if (text == nullptr) return otherwise;
  int value = 0;
  const auto [end, error] = std::from_chars(text, text + std::strlen(text), value);
  if (error == std::errc() && *end == 0 && value >= low && value <= high) return value;
  throw Error(FTQ_ERROR_ARGUMENT, std::string(name) + " must be from " + std::to_string(low) +
                                      " to " + std::to_string(high) + ", not '" + text + "'");
}

bool IsView(const ggml_tensor* node) {
  return node->op == GGML_OP_NONE || node->op == GGML_OP_VIEW || node->op == GGML_OP_RESHAPE ||
         node->op == GGML_OP_PERMUTE || node->op == GGML_OP_TRANSPOSE;
}

ggml_backend_dev_t Cpu() { return ggml_backend_dev_by_type(GGML_BACKEND_DEVICE_TYPE_CPU); }

class Runner {
 public:
  void SetThreads(int threads) {
    threads_ = threads;
    void* set = ggml_backend_reg_get_proc_address(ggml_backend_dev_backend_reg(Cpu()),
                                                  "ggml_backend_set_n_threads");
    if (set != nullptr) reinterpret_cast<ggml_backend_set_n_threads_t>(set)(cpu_.get(), threads);
  }

  void Run(ggml_tensor* node) {
    if (IsView(node) || ggml_is_empty(node) || (node->flags & GGML_TENSOR_FLAG_COMPUTE) == 0)
      return;
    if (node->op == GGML_OP_SET_ROWS) {
      Layer* layer = LayerOf(node);
      if (layer != nullptr && layer->SetRows(node)) return;
    } else if (node->op == GGML_OP_FLASH_ATTN_EXT) {
      if (Attend(node)) return;
    } else if (node->op == GGML_OP_MUL_MAT) {
      Say("a cache is left to llama.cpp: flash attention is off (-fa on)");
    } else if (node->op != GGML_OP_ROPE) {
      Say("some state is left to llama.cpp: it is not an f16 KV cache");
    }
    RunOnCpu(node);
  }

 private:
  bool Attend(const ggml_tensor* node) {
    const ggml_tensor* keys = node->src[1];
    const char* obstacle = IsCache(keys) ? Layer::Obstacle(node) : "its keys are computed";
    if (obstacle != nullptr) {
      Say(std::string("a cache is left to llama.cpp: ") + obstacle);
      return false;
    }
    if (LayerOf(keys) == nullptr && LayerOf(node->src[2]) == nullptr) {
      LayersBeside(keys).emplace_back(node, options_);
      Say("holding the KV cache, with keys of " + std::to_string(options_.key_bits) +
          " bits, values of " + std::to_string(options_.value_bits) + ", " +
          std::to_string(options_.sinks) + " sink(s) and a window of " +
          std::to_string(options_.window));
    }
    Layer* layer = LayerOf(keys);
    if (layer == nullptr || !layer->Serves(node)) return false;
    layer->Attend(node, threads_);
    return true;
  }

  // A context shift comes this way, as a ROPE in place.
  void RunOnCpu(ggml_tensor* node) {
    std::set<Layer*> layers;
    const auto show = [&](const ggml_tensor* tensor, Layer::Access access) {
      Layer* layer = LayerOf(tensor);
      if (layer == nullptr) return;
      layer->Show(tensor, 0, ggml_nbytes(tensor), access);
      layers.insert(layer);
    };
    show(node, node->op == GGML_OP_ROPE ? Layer::Access::kAlter : Layer::Access::kWrite);
    for (const ggml_tensor* source : node->src) show(source, Layer::Access::kRead);
    ggml_graph_clear(graph_);
    ggml_graph_add_node(graph_, node);
    if (ggml_backend_graph_compute(cpu_.get(), graph_) != GGML_STATUS_SUCCESS)
      throw Error(FTQ_ERROR_INTERNAL, std::string("ggml could not run ") + ggml_op_name(node->op));
    for (Layer* layer : layers) layer->Settle(threads_);
  }

  KVCacheOptions options_ = {.key_bits = Setting("FTQ_KEY_BITS", 1, 8, 4),
                             .value_bits = Setting("FTQ_VALUE_BITS", 1, 8, 4),
                             .sinks = Setting("FTQ_SINKS", 0, FTQ_MAX_KV_WINDOW, 1),
                             .window = Setting("FTQ_WINDOW", 0, FTQ_MAX_KV_WINDOW, 32)};
  int threads_ = 0;
  ggml_backend_ptr cpu_{ggml_backend_dev_init(Cpu(), nullptr)};
  ggml_context_ptr context_{ggml_init({ggml_graph_overhead_custom(1, false), nullptr, true})};
  ggml_cgraph* graph_ = ggml_new_graph_custom(context_.get(), 1, false);
};

Runner& RunnerOf(ggml_backend_t backend) { return *static_cast<Runner*>(backend->context); }

ggml_status Compute(ggml_backend_t backend, ggml_cgraph* graph) try {
  for (int i = 0; i < ggml_graph_n_nodes(graph); ++i)
    RunnerOf(backend).Run(ggml_graph_node(graph, i));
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

// llama.cpp puts a layer's cache on the layer's device, and gives layers only to GPUs.
ggml_backend_device_i DeviceInterface() {
  ggml_backend_device_i all = {};
  all.get_name = [](ggml_backend_dev_t) { return "FTQ"; };
  all.get_description = [](ggml_backend_dev_t) { return "a compressed KV cache on the CPU"; };
  all.get_memory = [](ggml_backend_dev_t, size_t* free, size_t* total) {
    ggml_backend_dev_memory(Cpu(), free, total);
  };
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
  all.supports_op = [](ggml_backend_dev_t, const ggml_tensor* node) {
    return IsView(node) || ((IsCache(node) || std::ranges::any_of(node->src, IsCache)) &&
                            ggml_backend_dev_supports_op(Cpu(), node));
  };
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
  static ggml_backend_reg registry = {GGML_BACKEND_API_VERSION, ftq::llama::RegistryInterface(),
                                      nullptr};
  return &registry;
}
