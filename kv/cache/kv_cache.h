#pragma once

#include "core/base/checksum.h"
#include "kv/attention/attention.h"
#include "kv/cache/pages.h"
#include "kv/cache/window.h"

namespace ftq::kv {

struct NewTokens {
  Heads<Vectors> keys;
  Heads<Vectors> values;
  Array<int64_t> cells;  // with null data, they follow the last

  [[nodiscard]] size_t Count() const { return cells.size; }
};

// Every token enters the window, and is coded from there as it leaves. So the codes do not depend
// on how the tokens were batched, given a window that holds the keys of a whole run.
class KvCache {
 public:
  // Only a cache that release 0.2 saved has scales of another format.
  explicit KvCache(const ftq_kv_cache_options& options, ScaleFormat scales = ScaleFormat::kShort);

  [[nodiscard]] const ftq_kv_cache_options& Options() const { return options_; }
  [[nodiscard]] size_t Size() const { return size_; }
  // Returns the first token that a sliding window has not dropped.
  [[nodiscard]] size_t First() const { return pages_.First(); }
  // Returns false while the token that was written last is not in the last cell.
  [[nodiscard]] bool EndsWithNewest() const { return newest_end_ >= size_; }
  [[nodiscard]] size_t Bytes() const { return pages_.Bytes() + window_.Bytes() + work_.size(); }
  // Checks the cells, and returns the size that the cache will have with those tokens.
  [[nodiscard]] size_t SizeWith(const NewTokens& added) const;

  void Append(const Context& context, const NewTokens& added);
  void Extend(const Context& context, const NewTokens& added, const AttentionRequest& request,
              ByQuery<uint8_t> out);
  void Attend(const Context& context, const AttentionRequest& request, ByQuery<uint8_t> out) const;
  void Truncate(size_t tokens);
  void MarkSink(size_t cell);
  // Either output may be null.
  void Read(const KernelTable& kernels, size_t first, size_t count, void* keys, void* values) const;

 private:
  friend class CacheFile;

  // Some of the new tokens, and the cache's size once it has them.
  struct Stretch {
    size_t first;
    size_t count;
    size_t final_size;
  };

  [[nodiscard]] size_t TokenBytes() const { return pages_.Layout().words.Key(options_.kv_heads); }
  std::span<const ExactToken> Stage(const KernelTable& kernels, const NewTokens& added,
                                    size_t first, size_t count, Arena& arena) const;
  template <class AttendTo>
  void PutInParts(const Context& context, const NewTokens& added, size_t step,
                  const AttendTo& attend);
  template <class Meanwhile>
  void Put(const Context& context, const NewTokens& added, Stretch stretch, std::span<uint8_t> work,
           const Meanwhile& meanwhile);

  void Slide() noexcept;

  ftq_kv_cache_options options_;
  Pages pages_;
  Window window_;
  LargeArray<uint8_t> work_;  // has room to add one token
  size_t size_ = 0;
  size_t newest_end_ = 0;  // the cell after the one that was written last
};

}  // namespace ftq::kv
