#include "index/file/graph_patch.h"

#include "core/base/byte_stream.h"

namespace ftq::index {
namespace {

struct PatchHead {
  uint32_t old_nodes;
  uint32_t nodes;
};

struct LinkChange {
  uint32_t node;
  uint32_t slot;
  uint32_t link;
};

}  // namespace

std::vector<uint8_t> WritePatch(const Graph& old, const Graph& graph) {
  std::vector<uint8_t> patch;
  const PatchHead head = {old.shape.nodes, graph.shape.nodes};
  AppendValues(patch, &head, 1);
  for (const Bytes bytes : graph.BytesFrom(old.shape.nodes))
    AppendValues(patch, bytes.data(), bytes.size());
  for (uint32_t node = 0; node < old.shape.nodes; ++node) {
    if (std::ranges::equal(graph.SlotsOf(node), old.SlotsOf(node))) continue;
    for (uint32_t slot = 0; slot < graph.shape.degree; ++slot) {
      const LinkChange change = {node, slot, graph.SlotsOf(node)[slot]};
      if (change.link != old.SlotsOf(node)[slot]) AppendValues(patch, &change, 1);
    }
  }
  return patch;
}

bool ApplyPatch(Bytes patch, size_t& nodes, const Graph& graph) {
  if (patch.size() < sizeof(PatchHead)) return false;
  const PatchHead head = TakeValues<PatchHead>(patch, 1).front();
  if (head.old_nodes != nodes || head.nodes < nodes || head.nodes > graph.shape.nodes) return false;
  for (const MutableRows rows : {graph.records, graph.links}) {
    const size_t size = (head.nodes - nodes) * rows.stride;
    if (patch.size() < size) return false;
    std::ranges::copy(patch.first(size), rows[nodes]);
    patch = patch.subspan(size);
  }
  for (const LinkChange& change :
       TakeValues<LinkChange>(patch, patch.size() / sizeof(LinkChange))) {
    if (change.node >= nodes || change.slot >= graph.shape.degree) return false;
    graph.SlotsOf(change.node)[change.slot] = change.link;
  }
  nodes = head.nodes;
  return patch.empty();
}

}  // namespace ftq::index
