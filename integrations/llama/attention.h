// One stream's share of a FLASH_ATTN_EXT operation, in ftq's terms.
#pragma once

#include <ftq/ftq.hpp>

#include "integrations/llama/tensors.h"

namespace ftq::llama {

struct Attention {
  // Returns why this operation cannot run on codes, or null if it can.
  static const char* Obstacle(const ggml_tensor* operation);

  // `batch` counts the streams that the operation covers. Where the operation lists the cells of
  // each slice of its queries, there is one stream, and this takes all the slices together.
  Attention(const ggml_tensor* operation, int64_t batch);
  Attention(const Attention&) = delete;
  Attention& operator=(const Attention&) = delete;

  // Returns whether the mask lets that query see that cell.
  [[nodiscard]] bool Sees(int64_t query, int64_t cell) const;
  [[nodiscard]] bool SeesAtMost(int64_t query, int64_t count) const;

  int64_t cells;  // that the mask covers; no sequence has a cell past them
  ftq_kv_vectors queries;
  ftq_kv_attend_options options = FTQ_KV_ATTEND_OPTIONS_INIT;
  std::span<float> out;

 private:
  // Makes a mask with a column for each cell, from one whose columns stand for listed cells.
  void SpreadMask(const ggml_tensor* mask, const ggml_tensor* lists);

  std::vector<ggml_fp16_t> spread_mask_;
};

}  // namespace ftq::llama
