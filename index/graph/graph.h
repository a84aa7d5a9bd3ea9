// A proximity graph over an index's first rows. It never changes: linking more rows makes another
// graph, which shares this one's records.
//
// Terms
//   node     A row of the graph. Its number is the row's ordinal.
//   record   A node's levels, rounded again to 2 bits, and its RecordFloats. Walks read only these.
//   pending  A row that was added after the last node. Searches scan those.
//
// Invariants
//   - The segments are flat, and the nodes are exactly the rows of the first few. Those are merged
//     only when the graph is consolidated, so removed rows stay in it as stepping stones.
//   - Every node can be reached from a head of the entry points.
#pragma once

#include "index/graph/entry_points.h"
#include "index/graph/trail.h"
#include "index/scan/layout.h"
#include "kernels/graph/graph.h"

namespace ftq::index {

using kernels::RecordFloats;

struct GraphShape {
  uint32_t nodes = 0;
  uint32_t degree = 0;          // the most links that a node has
  uint32_t measured_nodes = 0;  // that it had when `measured` was measured
  Effort measured;              // the default, unless the index has been tuned
};

// Its bytes are all the records, each in whole cache lines, and then `degree` links for each node.
// A link that is not below `nodes` leads nowhere.
struct Graph final : Layout {
  static constexpr uint32_t kNoLink = UINT32_MAX;

  // Lays it out in `bytes`, or just counts those if that is null.
  Graph(const Quantizer& quantizer, GraphShape its_shape, const Memory& bytes = nullptr);
  // Has the records of `old`, and room for those of the further nodes and for all the links.
  Graph(const Graph& old, uint32_t nodes, const Allocate& allocate);

  // Links all the live rows, from nothing.
  static Reorganization Build(const Workshop& shop, const Snapshot& now, size_t degree);

  [[nodiscard]] Effort Measured() const override { return shape.measured; }
  [[nodiscard]] bool TakesEpsilon() const override { return true; }
  [[nodiscard]] Bid BidFor(const Snapshot& now, const Demand& demand) const override;
  std::unique_ptr<AnnSearcher> MakeSearcher(const AnnSearcher::Search& search, size_t group,
                                            Arena& arena) const override;
  [[nodiscard]] bool IsDue(const Snapshot& now) const override;
  [[nodiscard]] Reorganization Reorganize(const Workshop& shop, const Snapshot& now) const override;
  [[nodiscard]] LayoutPtr Renumbered(const Workshop& shop, const RowTable& compacted,
                                     const Renumbering& numbers) const override;
  [[nodiscard]] size_t NodeBytes() const { return records.stride + links.stride; }
  [[nodiscard]] size_t ByteSize() const override { return size_t{shape.nodes} * NodeBytes(); }
  // The records and the links of the nodes from `first` on.
  [[nodiscard]] std::array<Bytes, 2> BytesFrom(size_t first) const {
    return {Bytes(records[first], records[shape.nodes]), Bytes(links[first], links[shape.nodes])};
  }
  [[nodiscard]] RecordFloats FloatsOf(size_t node) const {
    return LoadAt<RecordFloats>(records[node] + length / 4);
  }

  [[nodiscard]] std::span<uint32_t> SlotsOf(size_t node) const {
    return {reinterpret_cast<uint32_t*>(links[node]), shape.degree};
  }
  [[nodiscard]] Ordinals LinksOf(size_t node) const {
    const Ordinals slots = SlotsOf(node);
    return {slots.begin(),
            std::ranges::find_if(slots, [&](uint32_t link) { return link >= shape.nodes; })};
  }
  // The pinned segments are those that hold the nodes.
  [[nodiscard]] size_t PinnedSegments(const RowTable& table) const override {
    return std::ranges::lower_bound(table.All(), shape.nodes, {}, &SegmentView::first) -
           table.All().begin();
  }

  // The first call finds them, in about two milliseconds.
  [[nodiscard]] const EntryPoints& GetEntryPoints(const KernelTable& kernels) const;
  [[nodiscard]] TrailPool& Trails() const { return aids_->trails; }

  // Throws FTQ_ERROR_FORMAT if its bytes came from a file, and are damaged. It reads them all.
  void RequireIntact() const;

  GraphShape shape;
  size_t length;  // of a record in coordinates, with those that pad its last chunk
  MutableRows records;
  MutableRows links;
  // Of two graphs with one lineage, the larger has all the nodes and the records of the other.
  uint64_t lineage = NewIdentity();
  std::optional<uint64_t> stored_checksum;

 private:
  // A graph may write records after those of the last graph that has claimed room here.
  struct RecordRoom {
    Memory memory;
    size_t capacity;
    std::atomic<size_t> claimed;
  };
  struct SearchAids {
    ~SearchAids() { delete entry_points.load(); }

    TrailPool trails;
    std::atomic<const EntryPoints*> entry_points = nullptr;
  };

  std::shared_ptr<RecordRoom> room_;
  Memory link_memory_;
  std::shared_ptr<SearchAids> aids_ = std::make_shared<SearchAids>();
};

// Writes the codes of the record that stands for `levels`, and returns the factor from their scale
// to its own.
float WriteRecordCodes(std::span<const float> levels, float energy, uint8_t* record);
// Writes 2 × code - 3 for each coordinate of a record, and returns the sum of those.
int32_t ReadRecordCodes(const uint8_t* record, std::span<int8_t> bytes);

// Returns a row's squared norm before centring, as a sum of its record's floats.
inline kernels::RecordTerms SquaredNormTerms(const Quantizer& quantizer) {
  const auto center = static_cast<float>(quantizer.CenterLength());
  return {2 * center, 1, center * center};
}

}  // namespace ftq::index
