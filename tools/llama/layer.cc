#include "tools/llama/layer.h"

#include <malloc.h>
#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <utility>

namespace ftq::llama {
namespace {

// The operands of FLASH_ATTN_EXT, and its parameters.
enum : uint8_t { kQueries, kKeys, kValues, kMask, kSinks };
enum : uint8_t { kScale, kMaxBias, kSoftcap };

float Parameter(const ggml_tensor* operation, int index) {
  return std::bit_cast<float>(operation->op_params[index]);
}

char* At(const ggml_tensor* tensor, int axis, int64_t index) {
  return static_cast<char*>(tensor->data) + index * tensor->nb[axis];
}

int64_t Stride(const ggml_tensor* tensor, int axis) {
  return static_cast<int64_t>(tensor->nb[axis]);
}

// Whether it is (dim, cells, heads, streams) of a tensor that has all of a cell's heads in a row.
bool IsUsualView(const ggml_tensor* view) {
  const ggml_tensor* root = Root(view);
  return view->ne[0] * view->ne[2] == root->ne[0] && view->nb[1] == root->nb[1] &&
         (view->ne[2] == 1 || view->nb[2] == view->ne[0] * sizeof(ggml_fp16_t)) &&
         (view->ne[3] == 1 || view->nb[3] == root->nb[2]) && view->view_offs % root->nb[2] == 0;
}

// Some rows of the porch, side by side.
class Gathered {
 public:
  Gathered(const ggml_tensor* tensor, int64_t heads, int64_t first_row,
           std::span<const int64_t> cells)
      : heads_(heads), width_(tensor->ne[0]), halves_(cells.size() * width_) {
    for (size_t i = 0; i < cells.size(); ++i)
      std::memcpy(&halves_[i * width_], At(tensor, 1, first_row + cells[i]), tensor->nb[1]);
  }

  [[nodiscard]] ftq_kv_vectors View() const {
    const int64_t dim = width_ / heads_;
    return {halves_.data(), heads_, std::ssize(halves_) / width_, dim, 2 * dim,
            2 * width_,     FTQ_F16};
  }

 private:
  int64_t heads_;
  int64_t width_;
  std::vector<ggml_fp16_t> halves_;
};

}  // namespace

const char* Layer::Obstacle(const ggml_tensor* attention) {
  const ggml_tensor* keys = attention->src[kKeys];
  const ggml_tensor* values = attention->src[kValues];
  const ggml_tensor* mask = attention->src[kMask];
  if (keys->type != GGML_TYPE_F16 || values->type != GGML_TYPE_F16) return "its type is not f16";
  if (Root(keys) == Root(values)) return "its values are a part of its keys";
  if (Parameter(attention, kMaxBias) != 0) return "the model uses ALiBi";
  const bool usual =
      attention->src[kQueries]->type == GGML_TYPE_F32 && mask != nullptr &&
      (mask->ne[2] == 1 || mask->ne[2] == attention->ne[1]) && Parameter(attention, kScale) > 0 &&
      Root(keys)->buffer == Root(values)->buffer && keys->ne[2] == values->ne[2] &&
      Root(keys)->ne[1] == Root(values)->ne[1] && IsUsualView(keys) && IsUsualView(values);
  return usual ? nullptr : "its attention has an unusual shape";
}

Layer::Layer(const ggml_tensor* attention, KVCacheOptions options)
    : keys_(Root(attention->src[kKeys])),
      values_(Root(attention->src[kValues])),
      options_(options),
      cells_(keys_->ne[1]),
      open_cells_(keys_->ne[2]),
      is_open_(ggml_nrows(keys_)) {
  options_.kv_heads = attention->src[kKeys]->ne[2];
  options_.dim = attention->src[kKeys]->ne[0];
  options_.value_dim = attention->src[kValues]->ne[0];
  while (streams_.size() < open_cells_.size()) streams_.emplace_back(options_);
  const std::vector<char> zeros(std::max(keys_->nb[1], values_->nb[1]));
  for (int64_t row = 0; row < ggml_nrows(keys_); ++row) {
    if (std::memcmp(At(keys_, 1, row), zeros.data(), keys_->nb[1]) != 0 ||
        std::memcmp(At(values_, 1, row), zeros.data(), values_->nb[1]) != 0)
      Open(row);
  }
}

bool Layer::Serves(const ggml_tensor* attention) const {
  return Root(attention->src[kKeys]) == keys_ && Root(attention->src[kValues]) == values_ &&
         attention->src[kKeys]->ne[2] == options_.kv_heads;
}

void Layer::Open(int64_t row) {
  if (is_open_.at(row)) return;
  is_open_[row] = true;
  open_cells_[row / cells_].push_back(row % cells_);
  porch_bytes_ += keys_->nb[1];
}

// llama.cpp always writes a cell's keys and values together, so neither needs decoding first.
bool Layer::SetRows(const ggml_tensor* operation) {
  const ggml_tensor* rows = operation->src[0];
  const ggml_tensor* numbers = operation->src[1];
  if (rows->type != GGML_TYPE_F32 || numbers->type != GGML_TYPE_I64 || !ggml_is_matrix(rows) ||
      operation->ne[0] != Root(operation)->ne[0] || operation->view_offs != 0)
    return false;
  for (int64_t i = 0; i < rows->ne[1]; ++i) {
    const int64_t row = *reinterpret_cast<const int64_t*>(At(numbers, 0, i));
    Open(row);
    ggml_fp32_to_fp16_row(reinterpret_cast<const float*>(At(rows, 1, i)),
                          reinterpret_cast<ggml_fp16_t*>(At(operation, 1, row)), rows->ne[0]);
  }
  return true;
}

void Layer::TakeIn(int64_t stream, const ggml_tensor* attention, int threads) {
  KVCache& cache = streams_[stream];
  const std::vector<int64_t> open = std::exchange(open_cells_[stream], {});
  for (const int64_t cell : open) is_open_[stream * cells_ + cell] = false;
  const auto gather = [&](const ggml_tensor* tensor, std::span<const int64_t> cells) {
    return Gathered(tensor, options_.kv_heads, stream * cells_, cells);
  };
  const size_t asked = attention != nullptr ? attention->src[kQueries]->ne[1] : 0;
  const int64_t covered = attention != nullptr ? attention->src[kKeys]->ne[1] : 0;
  auto fresh = std::span(open).last(asked <= open.size() ? asked : 0);
  if (!fresh.empty() && std::ranges::max(fresh) >= covered) fresh = {};
  // In pieces, since a restored state opens every cell at once.
  for (auto older = std::span(open).first(open.size() - fresh.size()); !older.empty();) {
    const auto some = older.first(std::min<size_t>(older.size(), 128));
    cache.append(gather(keys_, some).View(), gather(values_, some).View(), some, threads);
    older = older.subspan(some.size());
  }
  if (attention == nullptr) return;

  // No sequence has a cell past those that the operation covers.
  if (cache.size() > covered) cache.truncate(covered);
  const int64_t batch =
      stream - static_cast<int64_t>(attention->src[kKeys]->view_offs / keys_->nb[2]);
  const ggml_tensor* q = attention->src[kQueries];
  const ggml_tensor* mask = attention->src[kMask];
  const ggml_tensor* sinks = attention->src[kSinks];
  const ftq_kv_vectors queries = {At(q, 3, batch), q->ne[2],     q->ne[1], q->ne[0],
                                  Stride(q, 2),    Stride(q, 1), FTQ_F32};
  ftq_kv_attend_options how = FTQ_KV_ATTEND_OPTIONS_INIT;
  how.scale = Parameter(attention, kScale);
  how.softcap = Parameter(attention, kSoftcap);
  how.causal = 0;
  how.mask = At(mask, 3, batch % mask->ne[3]);
  how.mask_dtype = FTQ_F16;
  how.mask_head_stride = mask->ne[2] > 1 ? Stride(mask, 2) : 0;
  how.mask_token_stride = Stride(mask, 1);
  how.sink_logits = sinks != nullptr ? static_cast<const float*>(sinks->data) : nullptr;
  how.out_head_stride = Stride(attention, 1);
  how.out_token_stride = Stride(attention, 2);
  const std::span out(reinterpret_cast<float*>(At(attention, 3, batch)),
                      attention->nb[3] / sizeof(float));
  if (fresh.empty()) {
    cache.attend(queries, out, how, threads);
  } else {
    cache.extend(gather(keys_, fresh).View(), gather(values_, fresh).View(), queries, out, how,
                 fresh, threads);
  }
}

void Layer::Attend(const ggml_tensor* attention, int threads) {
  const ggml_tensor* keys = attention->src[kKeys];
  const auto first = static_cast<int64_t>(keys->view_offs / keys_->nb[2]);
  for (int64_t stream = 0; stream < std::ssize(streams_); ++stream) {
    const bool asked = stream >= first && stream < first + keys->ne[3];
    TakeIn(stream, asked ? attention : nullptr, threads);
  }
  // Not after every token, for it takes a system call.
  if (porch_bytes_ >= 8192) FreePorch();
}

void Layer::Settle(int threads) {
  for (int64_t stream = 0; stream < std::ssize(streams_); ++stream)
    TakeIn(stream, nullptr, threads);
  FreePorch();
}

void Layer::FreePorch() {
  for (const ggml_tensor* tensor : {keys_, values_})
    madvise(tensor->data, ggml_nbytes(tensor), MADV_DONTNEED);
#ifdef __GLIBC__
  // A large batch leaves its scratch memory as holes between the cache's pages.
  if (porch_bytes_ >= 65536) malloc_trim(0);
#endif
  porch_bytes_ = 0;
}

void Layer::Clear() {
  for (KVCache& cache : streams_) cache.truncate(0);
  for (auto& cells : open_cells_) cells.clear();
  is_open_.assign(is_open_.size(), false);
}

bool Layer::CopyStream(const ggml_tensor* from, const ggml_tensor* to) {
  const size_t bytes = Root(from)->nb[2];
  if (Root(from) != Root(to) || ggml_nbytes(from) != bytes || from->view_offs % bytes != 0 ||
      to->view_offs % bytes != 0)
    return false;
  Settle(1);
  // The values follow the keys in a call of their own, and find the work done.
  if (Root(from) == keys_)
    streams_[to->view_offs / bytes] = streams_[from->view_offs / bytes].copy();
  return true;
}

// Those that a cache holds, and that are not open.
void Layer::Decode(const ggml_tensor* tensor, int64_t first, int64_t end) {
  const int64_t dim = tensor->ne[0] / options_.kv_heads;
  for (int64_t row = first; row < end;) {
    const KVCache& cache = streams_[row / cells_];
    const int64_t cell = row % cells_;
    const int64_t count = std::min({end - row, cache.size() - cell, int64_t{256}});
    if (count <= 0) {
      row += cells_ - cell;
      continue;
    }
    const std::vector<float> x =
        tensor == keys_ ? cache.keys(cell, count) : cache.values(cell, count);
    for (int64_t i = 0; i < count; ++i, ++row) {
      auto* halves = reinterpret_cast<ggml_fp16_t*>(At(tensor, 1, row));
      for (int64_t head = 0; !is_open_[row] && head < options_.kv_heads; ++head)
        ggml_fp32_to_fp16_row(&x[(head * count + i) * dim], halves + head * dim, dim);
    }
  }
}

void Layer::Show(const ggml_tensor* view, size_t offset, size_t size, Access access) {
  const bool to_change = access != Access::kRead;
  const size_t row_bytes = Root(view)->nb[1];
  const auto first = static_cast<int64_t>((view->view_offs + offset) / row_bytes);
  const auto end =
      static_cast<int64_t>((view->view_offs + offset + size + row_bytes - 1) / row_bytes);
  porch_bytes_ += size;
  for (const ggml_tensor* tensor : {keys_, values_}) {
    if (to_change || tensor == Root(view)) Decode(tensor, first, end);
  }
  for (int64_t row = first; to_change && row < end; ++row) {
    if (access == Access::kWrite || row % cells_ < streams_[row / cells_].size()) Open(row);
  }
}

}  // namespace ftq::llama
