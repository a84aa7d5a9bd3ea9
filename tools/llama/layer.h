#pragma once

#include <ggml.h>

#include <ftq/ftq.hpp>

namespace ftq::llama {

// The tensor that a view looks into.
inline const ggml_tensor* Root(const ggml_tensor* tensor) {
  return tensor->view_src != nullptr ? tensor->view_src : tensor;
}

// One layer's K and V tensors, whose contents are in a KVCache for each stream.
//
// The tensors' own memory is only a porch, and mostly not resident. A row that llama.cpp writes
// waits there, open, until the next attention takes it in. A row that it reads is decoded there.
class Layer {
 public:
  // Why this FLASH_ATTN_EXT cannot run on a Layer, or null.
  static const char* Obstacle(const ggml_tensor* attention);

  // Takes over the tensors of that operation, with whatever has been written to them.
  Layer(const ggml_tensor* attention, KVCacheOptions options);

  [[nodiscard]] bool Holds(const ggml_tensor* tensor) const {
    return Root(tensor) == keys_ || Root(tensor) == values_;
  }
  [[nodiscard]] bool Serves(const ggml_tensor* attention) const;

  void Attend(const ggml_tensor* attention, int threads);
  // Whether it could do this SET_ROWS, or this copy of one stream to another.
  bool SetRows(const ggml_tensor* operation);
  bool CopyStream(const ggml_tensor* from, const ggml_tensor* to);

  // For any other access to some bytes of a view. Settle takes in what is open and frees the porch.
  // A change that only alters what is there, as a shift does, leaves the unused cells out.
  enum class Access : uint8_t { kRead, kAlter, kWrite };
  void Show(const ggml_tensor* view, size_t offset, size_t size, Access access);
  void Settle(int threads);
  void Clear();

 private:
  void Open(int64_t row);
  void Decode(const ggml_tensor* tensor, int64_t first, int64_t end);
  // Takes in a stream's open rows. It attends with the last of them, unless that is null.
  void TakeIn(int64_t stream, const ggml_tensor* attention, int threads);
  void FreePorch();

  const ggml_tensor* keys_;
  const ggml_tensor* values_;
  KVCacheOptions options_;
  int64_t cells_;  // of a stream; rows count on through all the streams
  std::vector<KVCache> streams_;
  std::vector<std::vector<int64_t>> open_cells_;  // of each stream, in the order of writing
  std::vector<bool> is_open_;
  size_t porch_bytes_ = 0;
};

}  // namespace ftq::llama
