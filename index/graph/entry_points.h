// Where walks start. A few evenly spaced nodes are the heads. Each of a larger sample belongs to
// the group of its nearest head, and a search ranks the heads and then the groups of the best ones.
// It reads copies of their records, which lie side by side and are cut short if they are long.
#pragma once

#include "index/segment/row_table.h"
#include "kernels/graph/graph.h"

namespace ftq::index {

struct Graph;

inline constexpr size_t kMostHeads = 128;

// Returns the heads of a graph of so many nodes, in ascending order.
std::vector<uint32_t> HeadsOf(size_t nodes);

// A walk starts from `nodes`, of which there are at most kMostHeads. Before it ends, it also meets
// each spare node whose key, as estimated from its copy, is within its reach.
struct Starts {
  Ordinals nodes;
  Ordinals spares = {};
  const float* spare_keys = nullptr;
};

// They follow from the records alone, so no file has to hold them.
class EntryPoints {
 public:
  static constexpr size_t kStarts = 4;

  // Holds the arrays of one query's Starts.
  struct Choice {
    std::array<uint32_t, kStarts> nodes;
    std::array<float, kMostHeads> head_keys;
  };

  EntryPoints(const KernelTable& kernels, const Graph& graph);

  // Chooses the sampled nodes that are nearest to the query. The heads are the spares.
  Starts Choose(const KernelTable& kernels, kernels::RecordQuery query, Choice& choice) const;

 private:
  // Copies the records of `nodes_`, and leaves room after them for RankRecords to read.
  void CopyRecords(const Graph& graph);
  // Ranks the copies from `first` on, as RankRecords does.
  uint32_t Rank(const KernelTable& kernels, const kernels::RecordQuery& query, size_t first,
                float threshold, float* keys) const;

  size_t length_;  // of a copy, in coordinates
  size_t stride_;
  std::vector<uint32_t> nodes_;   // the heads, and then each head's group
  std::vector<uint32_t> firsts_;  // where each group starts among them, and where the last one ends
  std::vector<uint8_t> copies_;
};

}  // namespace ftq::index
