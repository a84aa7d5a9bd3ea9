#pragma once

#include "integrations/llama/attention.h"

namespace ftq::llama {

// One layer's K and V tensors, whose contents are in a KVCache for each stream.
//
// The tensors' own memory serves only as staging rows, and is mostly not resident. A row that
// llama.cpp writes waits there until the next attention takes it into the cache; meanwhile it is
// called open. A row that llama.cpp reads is decoded there.
class Layer {
 public:
  // Takes over the tensors of that FLASH_ATTN_EXT. Only the rows in `written` can hold anything.
  Layer(const ggml_tensor* operation, KVCacheOptions options, RowRange written);

  [[nodiscard]] bool Holds(const ggml_tensor* tensor) const {
    return Root(tensor) == keys_ || Root(tensor) == values_;
  }
  [[nodiscard]] bool Serves(const ggml_tensor* operation) const;

  void Attend(const ggml_tensor* operation, int threads);
  // These return whether they could do that SET_ROWS, or that copy of one stream to another.
  bool SetRows(const ggml_tensor* operation);
  bool CopyStream(const ggml_tensor* from, const ggml_tensor* to);

  // These decode rows for any other kind of access. The last three also open them.
  void StageToRead(const ggml_tensor* view, RowRange rows);
  void StageToWrite(RowRange rows);
  void StageToRestore(const ggml_tensor* view, size_t offset, size_t size);
  // A context shift is a ROPE in place. Only the rows that it moves are coded again.
  void StageToShift(const ggml_tensor* rope);

  // It follows the write that StageToRestore was for. Once a state's keys and values have both
  // come, it codes them, while they are still in the CPU's caches and before any step waits for
  // them.
  void FinishRestoring();
  // Takes the open rows into the cache.
  void Flush(int threads);
  // Gives the staging rows' memory back, unless some are open.
  void FreeStagingRows();
  void Clear();

 private:
  struct Stream {
    KVCache cache;
    // The cells in the order of writing. A cell that was written again stands here twice.
    std::vector<int64_t> open;
    // The cells of a restored state, for as long as its rows are staged.
    std::vector<int64_t> restored = {};
  };

  void Open(int64_t row);
  [[nodiscard]] bool HasOpenRows() const;
  [[nodiscard]] bool HasRestoredRows() const;
  // Returns a stream's open cells in the order in which they were last written, and closes them.
  std::vector<int64_t> Close(int64_t stream);
  void Append(int64_t stream, std::span<const int64_t> cells, int threads);
  // If the end of a restored state has been dropped, this returns the cells that now end it.
  std::vector<int64_t> WindowOfTrimmedState(int64_t stream, std::span<const int64_t> rewritten,
                                            const Attention& attention);
  void AttendIn(int64_t stream, const Attention& attention, int threads);
  void Decode(const ggml_tensor* tensor, RowRange rows);

  const ggml_tensor* keys_;
  const ggml_tensor* values_;
  KVCacheOptions options_;
  int64_t cells_;  // of a stream; the rows count on through all the streams
  std::vector<Stream> streams_;
  std::vector<bool> is_open_;
  size_t staged_bytes_ = 0;
  bool is_restoring_keys_ = false;
  int64_t keys_ahead_ = 0;  // restored rows whose values have yet to come
  int threads_ = 1;         // of the last attention
  // Some models attend to one cache from several layers. Each must see the batch in 16 bits.
  bool is_shared_ = false;
  std::vector<int64_t> last_batch_;  // rows, for as long as they are staged
};

}  // namespace ftq::llama
