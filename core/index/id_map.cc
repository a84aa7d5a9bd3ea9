#include "core/index/id_map.h"

#include <algorithm>
#include <functional>

#include "core/base/split_mix.h"

namespace ftq::core {

bool Ascends(IdMap::Ids ids) {
  return std::ranges::adjacent_find(ids, std::greater_equal()) == ids.end();
}

std::optional<size_t> IdMap::Find(Ids ids, int64_t id) const {
  if (!slots_.empty()) {
    const uint32_t row = slots_[SlotOf(ids, id)];
    return row == kEmpty ? std::nullopt : std::optional<size_t>(row);
  }
  if (ids.empty() || id < ids.front() || id > ids.back()) return std::nullopt;
  // Ids with no gaps before them need no search.
  const auto guess = static_cast<size_t>(id - ids.front());
  if (guess < ids.size() && ids[guess] == id) return guess;
  const auto found = std::ranges::lower_bound(ids, id);
  return *found == id ? std::optional<size_t>(found - ids.begin()) : std::nullopt;
}

void IdMap::Reserve(Ids ids, size_t known) {
  if (slots_.empty() && Ascends(ids.subspan(known == 0 ? 0 : known - 1))) return;
  const size_t needed = ids.size() + ids.size() / 4 + 1;
  if (needed <= slots_.size()) return;
  slots_ = std::vector<uint32_t>(std::max(needed, 2 * slots_.size()), kEmpty);
  Append(ids.first(known), 0);
}

bool IdMap::Append(Ids ids, size_t known) noexcept {
  bool all_new = true;
  for (size_t row = known; !slots_.empty() && row < ids.size(); ++row) {
    uint32_t& slot = slots_[SlotOf(ids, ids[row])];
    all_new = all_new && slot == kEmpty;
    slot = row;
  }
  return all_new;
}

size_t IdMap::SlotOf(Ids ids, int64_t id) const {
  size_t slot = SplitMix64(id).Next() % slots_.size();
  while (slots_[slot] != kEmpty && ids[slots_[slot]] != id) {
    if (++slot == slots_.size()) slot = 0;
  }
  return slot;
}

}  // namespace ftq::core
