#pragma once

#include <atomic>
#include <mutex>
#include <shared_mutex>

#include "core/index/row_store.h"
#include "core/search/top_k.h"

namespace ftq::core {

// A quantizer and its rows, behind a lock that lets reads run side by side.
class Index {
 public:
  explicit Index(Quantizer quantizer);
  // `make_store` is given the index's own quantizer.
  Index(Quantizer quantizer, const std::function<RowStore(const Quantizer&)>& make_store);

  [[nodiscard]] const Quantizer& GetQuantizer() const { return quantizer_; }
  [[nodiscard]] size_t Size() const { return size_; }

  // `ids` is null or has one for each row.
  void Add(const Context& context, const Vectors& x, const void* ids);
  void AddCodes(const Context& context, const Codes& codes, const void* ids);
  size_t Remove(const Context& context, Array<int64_t> ids);

  [[nodiscard]] std::vector<int64_t> Ids() const;
  void GetCodes(const Context& context, Array<int64_t> ids, MutableRows out) const;
  void Search(const Context& context, const Vectors& queries, std::optional<Array<int64_t>> allow,
              bool exhaustive, Results results) const;

  // Calls `use` with the rows as they are now, none of them removed.
  void WithCompactStore(const Context& context,
                        const std::function<void(const RowStore&)>& use) const;

 private:
  [[nodiscard]] std::shared_lock<std::shared_mutex> LockToRead() const;
  [[nodiscard]] std::unique_lock<std::shared_mutex> LockToWrite();
  void Append(const Context& context, Array<int64_t> ids,
              const RowStore::MakeCodeSource& make_source);

  Quantizer quantizer_;
  RowStore store_;
  std::atomic<size_t> size_;
  mutable std::shared_mutex mutex_;
  // A waiting writer holds this, so that a stream of searches cannot keep it out.
  mutable std::mutex turnstile_;
};

}  // namespace ftq::core
