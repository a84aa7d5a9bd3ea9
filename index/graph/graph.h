// A proximity graph over an index's first rows. It never changes: linking more rows makes a copy.
//
// Terms
//   node     A row of the graph. Its number is the row's ordinal.
//   record   A node's levels, rounded again to 2 bits, and its RecordFloats. Walks read only these.
//   entry point  One of a few evenly spaced nodes, from the best of which every walk starts.
//   pending  A row that was added after the last node. Searches scan those.
//
// Invariants
//   - The segments are flat, and the nodes are exactly the rows of the first few. Those are not
//     merged while the graph lives, so removed rows stay in it as stepping stones.
//   - Every node can be reached from an entry point.
#pragma once

#include "index/graph/trail.h"
#include "index/scan/layout.h"
#include "kernels/graph/graph.h"

namespace ftq::index {

// The coordinate of code c is about (c - 1.5) × record_scale.
struct RecordFloats {
  float record_scale;
  float offset;  // these two are the whole code's, as a search uses them
  float scale;
  float energy;  // the squared length, after centring and rotating
};

struct GraphShape {
  uint32_t nodes = 0;
  uint32_t degree = 0;       // the most links that a node has
  uint32_t first_nodes = 0;  // when it was last built from nothing
  Effort measured;           // the default beam
};

// Its bytes are all the records, each in whole cache lines, and then `degree` links for each node.
// A link that is not below `nodes` leads nowhere.
struct Graph final : Layout {
  static constexpr uint32_t kNoLink = UINT32_MAX;
  static constexpr size_t kMostEntryPoints = 128;

  // Lays it out in `bytes`, or just counts those if that is null.
  Graph(const Quantizer& quantizer, GraphShape its_shape, Memory bytes = nullptr);

  // Links all the live rows, from nothing.
  static Reorganization Build(const Workshop& shop, const Snapshot& now, size_t degree);

  [[nodiscard]] Bid BidFor(const Snapshot& now, const Demand& demand) const override;
  std::unique_ptr<AnnSearcher> MakeSearcher(const AnnSearcher::Search& search, size_t group,
                                            Arena& arena) const override;
  [[nodiscard]] bool IsDue(const Snapshot& now) const override;
  [[nodiscard]] Reorganization Reorganize(const Workshop& shop, const Snapshot& now) const override;
  [[nodiscard]] LayoutPtr Renumbered(const Workshop& shop, const RowTable& compacted,
                                     const Renumbering& numbers) const override;
  [[nodiscard]] size_t ByteSize() const override {
    return size_t{shape.nodes} * (records.stride + sizeof(uint32_t) * shape.degree);
  }
  [[nodiscard]] RecordFloats FloatsOf(size_t node) const {
    return LoadAt<RecordFloats>(records[node] + length / 4);
  }

  [[nodiscard]] Ordinals LinksOf(size_t node) const {
    const auto* first = reinterpret_cast<const uint32_t*>(links[node]);
    return {first, std::find_if(first, first + shape.degree,
                                [&](uint32_t link) { return link >= shape.nodes; })};
  }
  // The pinned segments are those that hold the nodes.
  [[nodiscard]] size_t PinnedSegments(const RowTable& table) const override {
    return std::ranges::lower_bound(table.All(), shape.nodes, {}, &SegmentView::first) -
           table.All().begin();
  }

  // Throws FTQ_ERROR_FORMAT if its bytes came from a file, and are damaged. It reads them all.
  void RequireIntact() const;

  GraphShape shape;
  size_t length;  // of a record in coordinates, with those that pad its last chunk
  Memory memory;
  MutableRows records;
  MutableRows links;
  std::vector<uint32_t> entry_points;
  std::optional<uint64_t> stored_checksum;
  std::shared_ptr<TrailPool> trails = std::make_shared<TrailPool>();
};

// Writes the codes of the record that stands for `levels`, and returns the factor from their scale
// to its own.
float WriteRecordCodes(std::span<const float> levels, float energy, uint8_t* record);

}  // namespace ftq::index
