#include "integrations/llama/attention.h"

#include <bit>

namespace ftq::llama {
namespace {

// The parameters of FLASH_ATTN_EXT.
enum : uint8_t { kScale, kMaxBias, kSoftcap };

float Parameter(const ggml_tensor* operation, int index) {
  return std::bit_cast<float>(operation->op_params[index]);
}

int64_t Stride(const ggml_tensor* tensor, int axis) {
  return static_cast<int64_t>(tensor->nb[axis]);
}

// Returns whether it is (dim, cells, heads, streams) of a tensor whose rows are whole cells.
bool IsUsualView(const ggml_tensor* view) {
  const ggml_tensor* root = Root(view);
  return view->ne[0] * view->ne[2] == root->ne[0] && view->nb[1] == root->nb[1] &&
         (view->ne[2] == 1 || view->nb[2] == view->ne[0] * sizeof(ggml_fp16_t)) &&
         (view->ne[3] == 1 || view->nb[3] == root->nb[2]) && view->view_offs % root->nb[2] == 0;
}

}  // namespace

const char* Attention::Obstacle(const ggml_tensor* operation) {
  const ggml_tensor* keys = operation->src[kKeys];
  const ggml_tensor* values = operation->src[kValues];
  const ggml_tensor* mask = operation->src[kMask];
  if (keys->type != GGML_TYPE_F16 || values->type != GGML_TYPE_F16) return "its type is not f16";
  if (Root(keys) == Root(values)) return "its values are a part of its keys";
  if (Parameter(operation, kMaxBias) != 0) return "the model uses ALiBi";
  const bool usual =
      operation->src[kQueries]->type == GGML_TYPE_F32 && mask != nullptr &&
      (mask->ne[2] == 1 || mask->ne[2] == operation->ne[1]) && Parameter(operation, kScale) > 0 &&
      Root(keys)->buffer == Root(values)->buffer && keys->ne[2] == values->ne[2] &&
      Root(keys)->ne[1] == Root(values)->ne[1] && IsUsualView(keys) && IsUsualView(values);
  return usual ? nullptr : "its attention has an unusual shape";
}

Attention::Attention(const ggml_tensor* operation, int64_t batch)
    : cells(operation->src[kKeys]->ne[1]),
      out(reinterpret_cast<float*>(At(operation, 3, batch)), operation->nb[3] / sizeof(float)) {
  const ggml_tensor* q = operation->src[kQueries];
  const ggml_tensor* mask = operation->src[kMask];
  const ggml_tensor* sinks = operation->src[kSinks];
  queries = {At(q, 3, batch), q->ne[2], q->ne[1], q->ne[0], Stride(q, 2), Stride(q, 1), FTQ_F32};
  options.scale = Parameter(operation, kScale);
  options.softcap = Parameter(operation, kSoftcap);
  options.causal = 0;
  options.mask = At(mask, 3, batch % mask->ne[3]);
  options.mask_dtype = FTQ_F16;
  options.mask_head_stride = mask->ne[2] > 1 ? Stride(mask, 2) : 0;
  options.mask_token_stride = Stride(mask, 1);
  options.sink_logits = sinks != nullptr ? static_cast<const float*>(sinks->data) : nullptr;
  options.out_head_stride = Stride(operation, 1);
  options.out_token_stride = Stride(operation, 2);
}

bool Attention::Sees(int64_t query, int64_t cell) const {
  constexpr ggml_fp16_t kMinusInfinity = 0xFC00;
  const char* row = static_cast<const char*>(options.mask) + query * options.mask_token_stride;
  return cell < cells && reinterpret_cast<const ggml_fp16_t*>(row)[cell] != kMinusInfinity;
}

bool Attention::SeesAtMost(int64_t query, int64_t count) const {
  for (int64_t cell = 0; cell < cells && count >= 0; ++cell) count -= Sees(query, cell) ? 1 : 0;
  return count >= 0;
}

}  // namespace ftq::llama
