#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

namespace ftq::core {

// Finds the last row that has an id. While ids ascend, as they do by default, that is a binary
// search and takes no memory. After that it is a hash table of row numbers.
class IdMap {
 public:
  using Ids = std::span<const int64_t>;

  [[nodiscard]] std::optional<size_t> Find(Ids ids, int64_t id) const;

  // False once they may not.
  [[nodiscard]] bool Ascending() const { return slots_.empty(); }

  // Makes room for ids[known...], so that Append cannot fail. Changes no answer.
  void Reserve(Ids ids, size_t known);

  // Takes in ids[known...]. Returns whether they were all new.
  bool Append(Ids ids, size_t known) noexcept;

 private:
  static constexpr uint32_t kEmpty = UINT32_MAX;

  // The slot that holds `id`, or the empty one where it belongs.
  [[nodiscard]] size_t SlotOf(Ids ids, int64_t id) const;

  std::vector<uint32_t> slots_;
};

// Whether each id is above the one before.
bool Ascends(IdMap::Ids ids);

}  // namespace ftq::core
