// How to find things in ggml's tensors.
#pragma once

#include <ggml.h>

#include <cstdint>

namespace ftq::llama {

// The operands of FLASH_ATTN_EXT.
enum : uint8_t { kQueries, kKeys, kValues, kMask, kSinks };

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
