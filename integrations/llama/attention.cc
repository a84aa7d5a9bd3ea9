#include "integrations/llama/attention.h"

#include <bit>

namespace ftq::llama {
namespace {

// The parameters of FLASH_ATTN_EXT. The last two are only hints.
enum : uint8_t { kScale, kMaxBias, kSoftcap, kPrecision, kMostVisible, kParameters };

constexpr ggml_fp16_t kMinusInfinity = 0xFC00;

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

bool HasKnownTypes(const ggml_tensor* operation) {
  const auto is = [&](int input, ggml_type type) {
    return operation->src[input] == nullptr || operation->src[input]->type == type;
  };
  return operation->type == GGML_TYPE_F32 && is(kQueries, GGML_TYPE_F32) &&
         is(kMask, GGML_TYPE_F16) && is(kSinks, GGML_TYPE_F32) &&
         is(kCellsOfColumns, GGML_TYPE_I32);
}

// Returns whether the slices' queries follow each other, and all their heads share one mask.
bool HasUsualSlices(const ggml_tensor* operation) {
  const ggml_tensor* q = operation->src[kQueries];
  return operation->src[kMask]->ne[2] == 1 && operation->src[kKeys]->ne[3] == 1 &&
         (q->ne[3] == 1 || q->nb[3] == q->ne[1] * q->nb[1]);
}

}  // namespace

const char* Attention::Obstacle(const ggml_tensor* operation) {
  const ggml_tensor* keys = operation->src[kKeys];
  const ggml_tensor* values = operation->src[kValues];
  const ggml_tensor* mask = operation->src[kMask];
  if (keys->type != GGML_TYPE_F16 || values->type != GGML_TYPE_F16) return "its type is not f16";
  if (!HasNothingNew(operation, kCellsOfColumns + 1, kParameters) || !HasKnownTypes(operation))
    return "its attention has an input, a flag or a type that this back end does not know";
  if (Root(keys) == Root(values)) return "its values are a part of its keys";
  if (Parameter(operation, kMaxBias) != 0) return "the model uses ALiBi";
  const bool usual =
      mask != nullptr &&
      (operation->src[kCellsOfColumns] == nullptr || HasUsualSlices(operation)) &&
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
  if (const ggml_tensor* lists = operation->src[kCellsOfColumns]) {
    queries.tokens *= q->ne[3];
    out = {out.data(), out.size() * q->ne[3]};
    SpreadMask(mask, lists);
  }
}

void Attention::SpreadMask(const ggml_tensor* mask, const ggml_tensor* lists) {
  const int64_t slice_queries = queries.tokens / lists->ne[1];
  spread_mask_.assign(queries.tokens * cells, kMinusInfinity);
  for (int64_t slice = 0; slice < lists->ne[1]; ++slice) {
    const std::span list(reinterpret_cast<const int32_t*>(At(lists, 1, slice)), lists->ne[0]);
    // Cells mostly come in long runs. Padding is negative.
    for (size_t first = 0, end = 1; first < list.size(); first = end++) {
      if (list[first] < 0) continue;
      while (end < list.size() && list[end] == list[end - 1] + 1) ++end;
      if (list[end - 1] >= cells)
        throw Error(FTQ_ERROR_ARGUMENT, "attention lists a cell past its keys");
      for (int64_t i = 0; i < slice_queries; ++i) {
        const char* row = At(mask, 3, slice % mask->ne[3]) + i * mask->nb[1];
        std::copy_n(reinterpret_cast<const ggml_fp16_t*>(row) + first, end - first,
                    &spread_mask_[(slice * slice_queries + i) * cells + list[first]]);
      }
    }
  }
  options.mask = spread_mask_.data();
  options.mask_token_stride = cells * int64_t{sizeof(ggml_fp16_t)};
}

bool Attention::Sees(int64_t query, int64_t cell) const {
  const char* row = static_cast<const char*>(options.mask) + query * options.mask_token_stride;
  return cell < cells && reinterpret_cast<const ggml_fp16_t*>(row)[cell] != kMinusInfinity;
}

bool Attention::SeesAtMost(int64_t query, int64_t count) const {
  for (int64_t cell = 0; cell < cells && count >= 0; ++cell) count -= Sees(query, cell) ? 1 : 0;
  return count >= 0;
}

}  // namespace ftq::llama
