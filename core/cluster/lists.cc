#include "core/cluster/lists.h"

namespace ftq::core {
namespace {

std::array<const float*, Quantizer::kMaxFactors> FloatsOf(const RowStore& store) {
  const kernels::RowTerms terms = store.View().terms;
  return {terms.scales[0], terms.scales[1], terms.offsets};
}

// Calls visit(position, list).
template <class Visit>
void ForEachHome(std::span<const Homes> homes, const Visit& visit) {
  for (size_t i = 0; i < homes.size(); ++i) {
    for (const uint32_t list : homes[i]) {
      if (list != kNoList) visit(i, list);
    }
  }
}

}  // namespace

BlockView Lists::View(const RowStore& store) const {
  const auto floats = [&](size_t i) { return floats_[i].empty() ? nullptr : floats_[i].data(); };
  return {signs_.data(), {{floats(0), floats(1)}, floats(2)}, store.Data().Rest(), rows_.data()};
}

std::vector<Homes> Lists::HomesOfRows(const RowStore& store) const {
  std::vector<Homes> homes(store.Stored(), {kNoList, kNoList});
  for (size_t list = 0; list < lists_.size(); ++list) {
    ForEachBlock(list, [&](uint32_t /*block*/, RowNumbers rows) {
      for (const uint32_t row : rows) homes[row][homes[row][0] == kNoList ? 0 : 1] = list;
    });
  }
  return homes;
}

void Lists::Reserve(const RowStore& store, size_t count, std::span<const Homes> homes) {
  lists_.resize(count);
  ForEachHome(homes,
              [&](size_t /*i*/, uint32_t list) { lists_[list].planned = lists_[list].size; });
  size_t needed = 0;
  ForEachHome(homes, [&](size_t /*i*/, uint32_t list) {
    const size_t place = lists_[list].planned++;
    needed += place % kBlockRows == 0 && place / kBlockRows >= lists_[list].blocks.size() ? 1 : 0;
  });

  const size_t old_blocks = rows_.size() / kBlockRows;
  const size_t blocks = old_blocks + needed - std::min(needed, spare_blocks_.size());
  spare_blocks_.reserve(std::bit_ceil(blocks));
  work_.resize(kBlockRows * store.Data().SignBytes());
  signs_.resize(blocks * work_.size());
  for (size_t i = 0; i < std::size(floats_); ++i)
    floats_[i].resize(FloatsOf(store)[i] != nullptr ? blocks * kBlockRows : 0);
  rows_.resize(blocks * kBlockRows);
  for (size_t block = blocks; block-- > old_blocks;) spare_blocks_.push_back(block);

  ForEachHome(homes, [&](size_t /*i*/, uint32_t list) {
    for (List& own = lists_[list]; own.blocks.size() * kBlockRows < own.planned;) {
      own.blocks.push_back(spare_blocks_.back());
      spare_blocks_.pop_back();
    }
  });
}

void Lists::Put(const RowStore& store, uint32_t row, size_t place, bool row_major) {
  const size_t bytes = store.Data().SignBytes();
  rows_[place] = row;
  for (size_t i = 0; const float* floats : FloatsOf(store)) {
    if (floats != nullptr) floats_[i][place] = floats[row];
    ++i;
  }
  store.Data().GatherSigns(row, row_major ? &signs_[place * bytes] : work_.data());
  for (size_t byte = 0; !row_major && byte < bytes; ++byte)
    signs_[kernels::BlockedOffset(place, bytes) + byte * kBlockRows] = work_[byte];
}

// Writing a row into a block touches a cache line for each of its bytes. So blocks that start empty
// are filled row by row, and transposed at the end.
void Lists::Add(const KernelTable& kernels, const RowStore& store, RowNumbers rows,
                std::span<const Homes> homes) noexcept {
  ForEachHome(homes, [&](size_t i, uint32_t list) {
    List& own = lists_[list];
    Put(store, rows[i], own.PlaceOf(own.size), own.size >= own.blocked);
    ++own.size;
  });
  const size_t bytes = store.Data().SignBytes();
  ForEachHome(homes, [&](size_t /*i*/, uint32_t list) {
    for (List& own = lists_[list]; own.blocked < own.size; own.blocked += kBlockRows) {
      uint8_t* block = &signs_[own.PlaceOf(own.blocked) * bytes];
      std::copy_n(block, work_.size(), work_.data());
      kernels.BlockSigns({work_.data(), bytes}, kBlockRows, bytes, block, {});
    }
  });
}

void Lists::Move(const KernelTable& kernels, const RowStore& store, const RowBits& moving,
                 RowNumbers rows, std::span<const Homes> homes) noexcept {
  for (List& own : lists_) {
    for (size_t entry = own.size; entry-- > 0;) {
      if (!IsSet(moving, rows_[own.PlaceOf(entry)]) || entry == --own.size) continue;
      Put(store, rows_[own.PlaceOf(own.size)], own.PlaceOf(entry), false);
    }
    own.blocked = RoundUp(own.size, kBlockRows);
  }
  Add(kernels, store, rows, homes);
  for (List& own : lists_) {
    for (; own.blocks.size() * kBlockRows > own.blocked; own.blocks.pop_back())
      spare_blocks_.push_back(own.blocks.back());
  }
}

}  // namespace ftq::core
