#pragma once

#include "core/attention/attention.h"
#include "core/base/checksum.h"
#include "core/cache/pages.h"
#include "core/cache/window.h"

namespace ftq::core {

struct NewTokens {
  Heads<Vectors> keys;
  Heads<Vectors> values;
  Array<int64_t> cells;  // with null data, they follow the last

  [[nodiscard]] size_t Count() const { return cells.size; }
};

// Every token enters the window, and is coded from there as it leaves. So the codes do not depend
// on how the tokens were batched, given a window that holds the keys for a centre.
class KvCache {
 public:
  explicit KvCache(const ftq_kv_cache_options& options);

  [[nodiscard]] const ftq_kv_cache_options& Options() const { return options_; }
  [[nodiscard]] size_t Size() const { return size_; }
  [[nodiscard]] size_t Bytes() const { return pages_.Bytes() + window_.Bytes() + work_.size(); }
  // Checks the cells.
  [[nodiscard]] size_t SizeWith(const NewTokens& added) const;

  void Append(const Context& context, const NewTokens& added);
  void Extend(const Context& context, const NewTokens& added, const Asking& asking,
              ByQuery<uint8_t> out);
  void Attend(const Context& context, const Asking& asking, ByQuery<uint8_t> out) const;
  void Truncate(size_t tokens) noexcept;
  // Either output may be null.
  void Read(const KernelTable& kernels, size_t first, size_t count, void* keys, void* values) const;

 private:
  friend class CacheFile;

  // Some of the new tokens, and the cache's size with all of them.
  struct Stretch {
    size_t first;
    size_t count;
    size_t final_size;
  };

  [[nodiscard]] size_t TokenBytes() const { return pages_.Words().Key(options_.kv_heads); }
  std::span<const ExactToken> Stage(const KernelTable& kernels, const NewTokens& added,
                                    size_t first, size_t count, Arena& arena) const;
  template <class Meanwhile>
  void Put(const Context& context, const NewTokens& added, Stretch stretch, std::span<uint8_t> work,
           const Meanwhile& meanwhile);

  ftq_kv_cache_options options_;
  Pages pages_;
  Window window_;
  LargeArray<uint8_t> work_;  // enough to add one token
  size_t size_ = 0;
};

}  // namespace ftq::core
