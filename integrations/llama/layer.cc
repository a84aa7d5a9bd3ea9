#include "integrations/llama/layer.h"

#include <malloc.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <set>
#include <utility>

namespace ftq::llama {
namespace {

// Freeing takes a system call, so it waits until so many bytes of keys are staged.
constexpr size_t kWorthFreeing = 16384;

// Some staging rows, side by side.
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

Layer::Layer(const ggml_tensor* operation, KVCacheOptions options, RowRange written)
    : keys_(Root(operation->src[kKeys])),
      values_(Root(operation->src[kValues])),
      options_(options),
      cells_(keys_->ne[1]),
      is_open_(ggml_nrows(keys_)) {
  options_.kv_heads = operation->src[kKeys]->ne[2];
  options_.dim = operation->src[kKeys]->ne[0];
  options_.value_dim = operation->src[kValues]->ne[0];
  while (std::ssize(streams_) < keys_->ne[2]) streams_.push_back({KVCache(options_), {}});
  const std::vector<char> zeros(std::max(keys_->nb[1], values_->nb[1]));
  for (int64_t row = written.first; row < written.end; ++row) {
    if (std::memcmp(At(keys_, 1, row), zeros.data(), keys_->nb[1]) != 0 ||
        std::memcmp(At(values_, 1, row), zeros.data(), values_->nb[1]) != 0)
      Open(row);
  }
}

bool Layer::Serves(const ggml_tensor* operation) const {
  return Root(operation->src[kKeys]) == keys_ && Root(operation->src[kValues]) == values_ &&
         operation->src[kKeys]->ne[2] == options_.kv_heads;
}

void Layer::Open(int64_t row) {
  staged_bytes_ += is_open_.at(row) ? 0 : keys_->nb[1];
  streams_[row / cells_].open.push_back(row % cells_);
  is_open_[row] = true;
}

bool Layer::HasOpenRows() const {
  return std::ranges::any_of(streams_, [](const Stream& stream) { return !stream.open.empty(); });
}

bool Layer::HasRestoredRows() const {
  return std::ranges::any_of(streams_,
                             [](const Stream& stream) { return !stream.restored.empty(); });
}

std::vector<int64_t> Layer::Close(int64_t stream) {
  std::vector<int64_t> cells;
  for (auto open = std::exchange(streams_[stream].open, {}); !open.empty(); open.pop_back()) {
    const int64_t row = stream * cells_ + open.back();
    if (is_open_[row]) cells.push_back(open.back());
    is_open_[row] = false;
  }
  std::ranges::reverse(cells);
  return cells;
}

// llama.cpp always writes a cell's keys and values together, so neither needs decoding first.
bool Layer::SetRows(const ggml_tensor* operation) {
  const ggml_tensor* rows = operation->src[0];
  const ggml_tensor* numbers = operation->src[1];
  if (!HasNothingNew(operation, 3, 0) || rows->type != GGML_TYPE_F32 ||
      numbers->type != GGML_TYPE_I64 || !ggml_is_matrix(rows) ||
      operation->ne[0] != Root(operation)->ne[0] || operation->view_offs != 0)
    return false;
  if (staged_bytes_ >= kWorthFreeing && !HasRestoredRows()) FreeStagingRows();
  last_batch_.clear();
  for (int64_t i = 0; i < rows->ne[1]; ++i) {
    const int64_t row = *reinterpret_cast<const int64_t*>(At(numbers, 0, i));
    Open(row);
    last_batch_.push_back(row);
    ggml_fp32_to_fp16_row(reinterpret_cast<const float*>(At(rows, 1, i)),
                          reinterpret_cast<ggml_fp16_t*>(At(operation, 1, row)), rows->ne[0]);
  }
  return true;
}

// It works in parts, since a restored state opens every cell at once.
void Layer::Append(int64_t stream, std::span<const int64_t> cells, int threads) {
  while (!cells.empty()) {
    const auto part = cells.first(std::min<size_t>(cells.size(), 128));
    streams_[stream].cache.append(
        Gathered(keys_, options_.kv_heads, stream * cells_, part).View(),
        Gathered(values_, options_.kv_heads, stream * cells_, part).View(), part, threads);
    cells = cells.subspan(part.size());
  }
}

std::vector<int64_t> Layer::WindowOfTrimmedState(int64_t stream, std::span<const int64_t> rewritten,
                                                 const Attention& attention) {
  std::vector<int64_t> cells = std::exchange(streams_[stream].restored, {});
  if (cells.empty()) return {};
  const int64_t last = cells.back();
  const std::set<int64_t> gone(rewritten.begin(), rewritten.end());
  std::erase_if(cells,
                [&](int64_t cell) { return !attention.Sees(0, cell) || gone.contains(cell); });
  if (cells.empty() || cells.back() == last) return {};
  return {cells.end() - std::min(std::ssize(cells), options_.window), cells.end()};
}

void Layer::AttendIn(int64_t stream, const Attention& attention, int threads) {
  KVCache& cache = streams_[stream].cache;
  std::vector<int64_t> open = Close(stream);
  // The cells that were written last are those of the queries' own tokens.
  const auto queries = static_cast<size_t>(attention.queries.tokens);
  auto fresh = std::span(open).last(queries <= open.size() ? queries : 0);
  if (!fresh.empty() && std::ranges::max(fresh) >= attention.cells) fresh = {};
  // The end of a restored state may have been trimmed, and must not take the window.
  const auto older = std::span(open).first(open.size() - fresh.size());
  std::ranges::stable_partition(older, [&](int64_t cell) { return !attention.Sees(0, cell); });
  Append(stream, WindowOfTrimmedState(stream, open, attention), threads);
  Append(stream, older, threads);
  if (cache.size() > attention.cells) cache.truncate(attention.cells);
  if (fresh.empty()) {
    cache.attend(attention.queries, attention.out, attention.options, threads);
    return;
  }
  // In a unified cache, a sequence may start in any cell.
  for (int64_t i = 0; i < std::ssize(fresh); ++i) {
    if (fresh[i] >= options_.sinks && attention.SeesAtMost(i, options_.sinks))
      cache.mark_sink(fresh[i]);
  }
  cache.extend(Gathered(keys_, options_.kv_heads, stream * cells_, fresh).View(),
               Gathered(values_, options_.kv_heads, stream * cells_, fresh).View(),
               attention.queries, attention.out, attention.options, fresh, threads);
}

void Layer::Attend(const ggml_tensor* operation, int threads) {
  threads_ = threads;
  if (!HasOpenRows()) {
    is_shared_ = true;
    if (operation->src[kQueries]->ne[1] > 1) {
      for (const int64_t row : last_batch_) Open(row);
    }
  }
  const ggml_tensor* keys = operation->src[kKeys];
  const auto first = static_cast<int64_t>(keys->view_offs / keys_->nb[2]);
  for (int64_t batch = 0; batch < keys->ne[3]; ++batch)
    AttendIn(first + batch, Attention(operation, batch), threads);
  Flush(threads);
  if (!is_shared_ && staged_bytes_ >= kWorthFreeing) FreeStagingRows();
}

void Layer::Flush(int threads) {
  for (int64_t stream = 0; stream < std::ssize(streams_); ++stream)
    Append(stream, Close(stream), threads);
}

void Layer::FreeStagingRows() {
  if (HasOpenRows()) return;
  for (const ggml_tensor* tensor : {keys_, values_})
    madvise(tensor->data, ggml_nbytes(tensor), MADV_DONTNEED);
#ifdef __GLIBC__
  // A large batch leaves its scratch memory as holes between the cache's pages.
  if (staged_bytes_ >= 4 * kWorthFreeing) malloc_trim(0);
#endif
  staged_bytes_ = 0;
  last_batch_.clear();
  for (Stream& stream : streams_) stream.restored.clear();
}

void Layer::Clear() {
  for (Stream& stream : streams_) {
    stream.cache.truncate(0);
    stream.open.clear();
    stream.restored.clear();
  }
  keys_ahead_ = 0;
  is_open_.assign(is_open_.size(), false);
  last_batch_.clear();
}

bool Layer::CopyStream(const ggml_tensor* from, const ggml_tensor* to) {
  const size_t bytes = Root(from)->nb[2];
  if (Root(from) != Root(to) || ggml_nbytes(from) != bytes || from->view_offs % bytes != 0 ||
      to->view_offs % bytes != 0)
    return false;
  Flush(1);
  FreeStagingRows();
  // The values follow the keys in a call of their own, and find the work done.
  if (Root(from) == keys_)
    streams_[to->view_offs / bytes].cache = streams_[from->view_offs / bytes].cache.copy();
  return true;
}

// It decodes those of the rows that a cache holds and that are not open.
void Layer::Decode(const ggml_tensor* tensor, RowRange rows) {
  const int64_t dim = tensor->ne[0] / options_.kv_heads;
  staged_bytes_ += (rows.end - rows.first) * keys_->nb[1];
  for (int64_t row = rows.first; row < rows.end;) {
    const KVCache& cache = streams_[row / cells_].cache;
    const int64_t cell = row % cells_;
    const int64_t count = std::min({rows.end - row, cache.size() - cell, int64_t{256}});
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

void Layer::StageToRead(const ggml_tensor* view, RowRange rows) { Decode(Root(view), rows); }

void Layer::StageToWrite(RowRange rows) {
  for (const ggml_tensor* tensor : {keys_, values_}) Decode(tensor, rows);
  for (int64_t row = rows.first; row < rows.end; ++row) Open(row);
}

// llama.cpp restores all of a sequence's keys, from its first token on, and then all its values.
void Layer::StageToRestore(const ggml_tensor* view, size_t offset, size_t size) {
  const RowRange rows = RowsOf(view, offset, size);
  const bool is_whole = size == (rows.end - rows.first) * Root(view)->nb[1];
  for (const ggml_tensor* tensor : {keys_, values_}) {
    if (!is_whole || tensor != Root(view)) Decode(tensor, rows);
  }
  for (int64_t row = rows.first; row < rows.end; ++row) Open(row);
  keys_ahead_ += (Root(view) == keys_ ? 1 : -1) * (rows.end - rows.first);
  const bool starts_sequence = Root(view) == keys_ && !is_restoring_keys_;
  is_restoring_keys_ = Root(view) == keys_;
  if (!starts_sequence || rows.first % cells_ == 0) return;
  for (int64_t row = rows.first; row < std::min(rows.end, rows.first + options_.sinks); ++row)
    streams_[row / cells_].cache.mark_sink(row % cells_);
}

void Layer::FinishRestoring() {
  if (is_restoring_keys_ || keys_ahead_ > 0) return;
  keys_ahead_ = 0;
  for (int64_t stream = 0; stream < std::ssize(streams_); ++stream) {
    if (streams_[stream].open.empty()) continue;
    streams_[stream].restored = Close(stream);
    Append(stream, streams_[stream].restored, threads_);
  }
}

void Layer::StageToShift(const ggml_tensor* rope) {
  const ggml_tensor* shifts = rope->src[1];
  const RowRange rows = RowsOf(rope, 0, ggml_nbytes(rope));
  const bool has_shift_for_each_row = ggml_nelements(shifts) == rows.end - rows.first;
  for (const ggml_tensor* tensor : {keys_, values_}) Decode(tensor, rows);
  for (int64_t row = rows.first; row < rows.end; ++row) {
    const bool moves =
        !has_shift_for_each_row || static_cast<const int32_t*>(shifts->data)[row - rows.first] != 0;
    if (moves && row % cells_ < streams_[row / cells_].cache.size()) Open(row);
  }
}

}  // namespace ftq::llama
