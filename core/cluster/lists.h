// For each cluster, blocks with what a scan of signs reads of its rows: their signs, floats and
// numbers. All else stays in the RowStore.
#pragma once

#include "core/base/large_array.h"
#include "core/cluster/k_means.h"

namespace ftq::core {

class Lists {
 public:
  [[nodiscard]] size_t Size(size_t list) const { return lists_[list].size; }
  [[nodiscard]] BlockView View(const RowStore& store) const;

  // Starts to fetch where these lists lie, so that a scan does not wait for each in turn.
  void Prefetch(std::span<const Hit> nearest) const {
    for (const Hit& list : nearest) __builtin_prefetch(lists_[list.row].blocks.data());
  }

  // Calls visit(block, the rows in it).
  template <class Visit>
  void ForEachBlock(size_t list, const Visit& visit) const {
    const List& own = lists_[list];
    for (size_t first = 0; first < own.size; first += kBlockRows) {
      const uint32_t block = own.blocks[first / kBlockRows];
      visit(block, RowNumbers(&rows_[block * kBlockRows], std::min(kBlockRows, own.size - first)));
    }
  }

  // Of each stored row, with the lower list first.
  [[nodiscard]] std::vector<Homes> HomesOfRows(const RowStore& store) const;

  // Makes `count` lists, and room in them for rows with these homes.
  void Reserve(const RowStore& store, size_t count, std::span<const Homes> homes);
  // Each fills that room: with new rows, or with rows that leave their lists and are in `moving`.
  void Add(const KernelTable& kernels, const RowStore& store, RowNumbers rows,
           std::span<const Homes> homes) noexcept;
  void Move(const KernelTable& kernels, const RowStore& store, const RowBits& moving,
            RowNumbers rows, std::span<const Homes> homes) noexcept;

 private:
  struct List {
    std::vector<uint32_t> blocks;
    size_t size = 0;
    size_t planned = 0;  // its size after the next Add
    size_t blocked = 0;  // during Add, the entries from here on are still row-major

    [[nodiscard]] size_t PlaceOf(size_t entry) const {
      return blocks[entry / kBlockRows] * kBlockRows + entry % kBlockRows;
    }
  };

  void Put(const RowStore& store, uint32_t row, size_t place, bool row_major);

  std::vector<List> lists_;
  std::vector<uint32_t> spare_blocks_;
  LargeArray<uint32_t> rows_;
  LargeArray<uint8_t> signs_;
  LargeArray<float> floats_[Quantizer::kMaxFactors];  // as in kernels::RowTerms
  std::vector<uint8_t> work_;
};

}  // namespace ftq::core
