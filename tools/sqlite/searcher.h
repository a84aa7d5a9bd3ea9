// Finds a table's nearest rows, in an index that one connection keeps in memory.
//
// The shadow tables are the truth, and the index is a cache of their codes. Before each search it
// catches up: it finds the last change that its own history and the log have in common, and reads
// again every row that either has changed since. That serves its connection's writes, other
// connections' commits and rollbacks alike.
#pragma once

#include <deque>

#include "tools/sqlite/store.h"

namespace ftq::sqlite {

struct Neighbor {
  double distance;
  int64_t rowid;
  auto operator<=>(const Neighbor&) const = default;
};

// Rowids, in the two halves that the two indexes take. An index refuses negative ids, so those
// rowids go into the second one, with their bits inverted.
struct Rowids {
  void Add(int64_t rowid) { halves[rowid < 0 ? 1 : 0].push_back(rowid < 0 ? ~rowid : rowid); }
  std::array<std::vector<int64_t>, 2> halves;
};

struct Query {
  std::vector<float> vector;
  std::optional<Rowids> allow;
  Rowids deny;
  int64_t candidates = 0;  // to score exactly; 0 asks for the default

  [[nodiscard]] bool IsFiltered() const { return allow || deny.halves != Rowids().halves; }
};

class Searcher {
 public:
  Searcher(const Shadow& shadow, Store& store) : shadow_(shadow), store_(store) {}

  // Returns k rows, nearest first, or fewer if no more are allowed.
  std::vector<Neighbor> Search(const Query& query, int64_t k);

 private:
  void CatchUp();
  // Returns false if the log no longer reaches back far enough.
  bool TryFollowingLog(const Change& head);
  void Reload(const Change& head);
  void Load(Bytes entries);
  // Both return the nearest rows by their codes alone. Stream does so without the indexes.
  std::vector<Neighbor> Estimate(const Query& query, int64_t k);
  std::vector<Neighbor> Stream(std::span<const float> query, int64_t k);
  std::vector<Neighbor> Rerank(std::span<const float> query, std::vector<Neighbor> candidates,
                               int64_t k);

  const Shadow& shadow_;
  Store& store_;
  std::vector<Index> indexes_;
  // The last changes that the indexes reflect, in order. It is empty while they cannot be trusted.
  std::deque<Change> history_;
  bool has_searched_ = false;
  int64_t rows_reread_ = 0;  // since the last reload
};

}  // namespace ftq::sqlite
