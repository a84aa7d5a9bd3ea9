// Finds a table's nearest rows, in an index that one connection keeps in memory.
//
// The shadow tables are the truth, and the index is a cache of their codes. Before each search it
// catches up: it finds the last change that its own history and the log have in common, and reads
// again every row that either has changed since. That serves its connection's writes, other
// connections' commits and rollbacks alike.
#pragma once

#include <deque>

#include "integrations/sqlite/store.h"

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
  bool operator==(const Rowids&) const = default;

  std::array<std::vector<int64_t>, 2> halves;
};

struct Query {
  std::vector<float> vector;
  std::optional<Rowids> allow;
  Rowids deny;
  int64_t candidates = 0;  // to score exactly; 0 asks for as many as their error calls for

  [[nodiscard]] bool IsFiltered() const { return allow || deny != Rowids(); }
  bool operator==(const Query&) const = default;
};

class Searcher {
 public:
  Searcher(const Shadow& shadow, Store& store) : shadow_(shadow), store_(store) {}

  // Returns the nearest rows by their codes alone, nearest first.
  std::vector<Neighbor> Estimate(const Query& query, int64_t count, bool exhaustive);
  // Returns how far the distances of rows like these may lie below their estimates. For "l2" that
  // is a squared distance.
  double Margin(std::span<const float> query, std::span<const Neighbor> rows);
  // Makes the distances exact. It leaves out the rows that have been deleted since Stamp() gave
  // `stamp`.
  std::vector<Neighbor> Rerank(std::span<const float> query, std::span<const Neighbor> rows,
                               int64_t stamp);
  int64_t Stamp() { return store_.Head().stamp; }

  [[nodiscard]] const Options& GetOptions() const { return store_.GetOptions(); }

 private:
  void CatchUp();
  // Returns false if the log no longer reaches back far enough.
  bool TryFollowingLog(const Change& head);
  void Reload(const Change& head);
  void Load(Bytes entries);
  // Estimate, without the indexes.
  std::vector<Neighbor> Stream(std::span<const float> query, int64_t k);

  const Shadow& shadow_;
  Store& store_;
  std::vector<Index> indexes_;
  // The last changes that the indexes reflect, in order. It is empty while they cannot be trusted.
  std::deque<Change> history_;
  bool has_searched_ = false;
  int64_t rows_reread_ = 0;  // since the last reload
};

}  // namespace ftq::sqlite
