#pragma once

#include "core/index/shared_store.h"
#include "core/index/store_search.h"

namespace ftq::core {

// The hits of a range search, query after query.
struct Matches {
  std::vector<int64_t> offsets;
  std::vector<float> scores;
  std::vector<int64_t> ids;
};

// A quantizer and its rows. Any thread may call it, also from within an interrupt hook.
class Index {
 public:
  explicit Index(Quantizer quantizer);
  // `make_store` is given the index's own quantizer.
  Index(Quantizer quantizer, const std::function<Contents(const Quantizer&)>& make_store);

  [[nodiscard]] const Quantizer& GetQuantizer() const { return quantizer_; }
  [[nodiscard]] size_t Size() const { return store_.Size(); }

  // `ids` is null or has one for each row.
  void Add(const Context& context, const Vectors& x, const void* ids, bool replace);
  void AddCodes(const Context& context, const Codes& codes, const void* ids, bool replace);
  size_t Remove(const Context& context, Array<int64_t> ids);
  void Cluster(const Context& context, size_t count, const Progress& progress);

  // Both 0 without clusters. The probes are those of a default search for ten rows.
  struct Layout {
    size_t clusters;
    size_t probes;
  };
  [[nodiscard]] Layout GetLayout() const;

  [[nodiscard]] std::vector<int64_t> Ids() const;
  void Contains(Array<int64_t> ids, uint8_t* out) const;
  void GetCodes(const Context& context, Array<int64_t> ids, MutableRows out) const;
  void Search(const Context& context, const Vectors& queries, const StoreSearch& search,
              const Results& results) const;
  // Scores the rows that `search` finds against `originals`, and keeps the best.
  void SearchAndRerank(const Context& context, const Vectors& queries, const StoreSearch& search,
                       const Vectors& originals, const Results& results) const;
  [[nodiscard]] Matches SearchRange(const Context& context, const Vectors& queries,
                                    const StoreSearch& search) const;

  // Calls `use` with the rows as they are now, none of them removed.
  void WithCompactStore(const Context& context,
                        const std::function<void(const Contents&)>& use) const;

 private:
  void Append(const Context& context, const NewRows& rows);

  Quantizer quantizer_;
  SharedStore store_;
};

}  // namespace ftq::core
