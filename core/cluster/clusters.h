// A second layout of a RowStore, in which a search reads only the lists near its query. Each row is
// in one or two lists. A removed row stays in them until the store is compacted.
#pragma once

#include "core/cluster/probes.h"

namespace ftq::core {

class Clusters {
 public:
  struct Tuning {
    Probes probes;
    uint32_t rows_until_measured = 0;
    uint32_t rows_until_stale = 0;
    uint32_t count_asked = 0;
  };

  // All that there is to store; the lists follow from it.
  struct Description {
    Tuning tuning;
    FloatMatrix centroids;
    std::vector<uint32_t> first_sizes;  // of each list, when it was made
    std::vector<Homes> homes;           // of each live row
  };

  // Of these rows. 0 picks the count. Measure must follow.
  Clusters(const Context& context, const RowStore& store, RowNumbers rows, size_t count,
           const Progress& progress);
  // For a store without removed rows.
  Clusters(const Context& context, const RowStore& store, Description description);
  [[nodiscard]] Description Describe(const RowStore& store) const;

  [[nodiscard]] size_t Count() const { return router_->Count(); }
  [[nodiscard]] const Router& GetRouter() const { return *router_; }
  [[nodiscard]] const Lists& GetLists() const { return lists_; }

  // For k results. Count() stands for a full scan.
  [[nodiscard]] size_t DefaultProbes(size_t k) const;

  // Splits keep lists short, but find worse centroids than k-means on all the rows does. So when
  // these new rows make it half as many again as were clustered, it starts afresh.
  [[nodiscard]] std::optional<Clusters> RenewedFor(const Context& context, const RowStore& store,
                                                   RowNumbers rows) const;

  // Otherwise adding them takes two steps, of which only the first can fail.
  std::vector<Homes> MakeRoom(const Context& context, const RowStore& store, RowNumbers rows);
  void Add(const Context& context, const RowStore& store, RowNumbers rows,
           std::span<const Homes> homes) noexcept;

  void Measure(const Context& context, const RowStore& store);
  // Splits the lists that have outgrown the rest, and measures again if the store has grown enough
  // or has `shrunk`.
  void Tend(const Context& context, const RowStore& store, bool shrunk);

 private:
  void Split(const Context& context, const RowStore& store, std::span<const uint32_t> lists,
             size_t size);

  std::shared_ptr<const Router> router_;
  Lists lists_;
  std::vector<uint32_t> first_sizes_;
  Tuning tuning_;
};

}  // namespace ftq::core
