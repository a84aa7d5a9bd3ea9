// How to find things in ggml's tensors.
#pragma once

#include <ggml.h>

#include <algorithm>
#include <cstdint>
#include <span>

namespace ftq::llama {

// The operands of FLASH_ATTN_EXT.
enum : uint8_t { kQueries, kKeys, kValues, kMask, kSinks, kCellsOfColumns };

// Returns whether an operation has nothing beyond its first `inputs` and `parameters`, and no flag
// that is new. ggml adds such things without notice, and each may change what the operation means.
inline bool HasNothingNew(const ggml_tensor* operation, size_t inputs, size_t parameters) {
  constexpr int kKnownFlags =
      GGML_TENSOR_FLAG_INPUT | GGML_TENSOR_FLAG_OUTPUT | GGML_TENSOR_FLAG_COMPUTE;
  const auto is_unset = [](auto value) { return !value; };
  return (operation->flags & ~kKnownFlags) == 0 &&
         std::ranges::all_of(std::span(operation->src).subspan(inputs), is_unset) &&
         std::ranges::all_of(std::span(operation->op_params).subspan(parameters), is_unset);
}

// Returns the tensor that a view looks into.
inline const ggml_tensor* Root(const ggml_tensor* tensor) {
  return tensor->view_src != nullptr ? tensor->view_src : tensor;
}

inline char* At(const ggml_tensor* tensor, int axis, int64_t index) {
  return static_cast<char*>(tensor->data) + index * tensor->nb[axis];
}

struct RowRange {
  int64_t first = 0;
  int64_t end = 0;
};

// Returns the rows of its root that some bytes of a view lie in.
inline RowRange RowsOf(const ggml_tensor* view, size_t offset, size_t size) {
  const size_t row_bytes = Root(view)->nb[1];
  const size_t start = view->view_offs + offset;
  return {static_cast<int64_t>(start / row_bytes),
          static_cast<int64_t>((start + size + row_bytes - 1) / row_bytes)};
}

}  // namespace ftq::llama
