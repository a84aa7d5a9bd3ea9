// How one node chooses its links: a walk finds candidates, and pruning keeps those that lead in
// different directions.
#pragma once

#include "index/graph/node_space.h"

namespace ftq::index {

// The links while they are being made. A node has room for more than the degree, so that it need
// not be pruned for every link back to it.
class LinkTable {
 public:
  LinkTable(GraphShape shape, const Allocate& allocate)
      : room_(shape.degree + shape.degree / 2),
        memory_(allocate(sizeof(uint32_t) * room_ * shape.nodes)) {
    std::fill_n(Slots(0), room_ * shape.nodes, Graph::kNoLink);
  }

  [[nodiscard]] size_t Room() const { return room_; }
  [[nodiscard]] Rows AsRows() const { return kernels::RowsOf(Slots(0), room_); }
  [[nodiscard]] uint32_t* Slots(size_t node) const {
    return reinterpret_cast<uint32_t*>(memory_.get()) + node * room_;
  }
  [[nodiscard]] Ordinals Of(size_t node) const {
    return {Slots(node), std::find(Slots(node), Slots(node + 1), Graph::kNoLink)};
  }
  void Set(size_t node, Ordinals links) const {
    std::fill(std::ranges::copy(links, Slots(node)).out, Slots(node + 1), Graph::kNoLink);
  }

 private:
  size_t room_;
  Memory memory_;
};

// Each thread needs an instance of its own.
class Linker {
 public:
  Linker(const KernelTable& kernels, const Graph& graph, const NodeSpace& space,
         const LinkTable& links, Arena& arena)
      : graph_(graph),
        reader_(space, arena),
        walker_(kernels, graph, links.AsRows(), links.Room()) {}

  // Adds nodes near `node` to the candidates. Without entry points it starts from the node itself.
  void WalkTo(uint32_t node, Ordinals entry_points, size_t width);

  // Leaves at most the degree of the candidates, the nearest first.
  void Prune(uint32_t node) { Refill(node, {}, graph_.shape.degree); }
  // Prunes the candidates to `most`. The links in `kept` must be among them, and are never pruned.
  // They come first in the result.
  void Refill(uint32_t node, Ordinals kept, size_t most);

  std::vector<uint32_t> candidates;

 private:
  struct Ranked {
    float distance;
    uint32_t node;
    float occlusion;  // its distance over that from the nearest link
  };

  // Moves the candidates to `ranked_`, the nearest first.
  void Rank(uint32_t node);
  // Makes a link of this one of `ranked_`, which then occludes farther ones.
  void Take(size_t link);

  const Graph& graph_;
  NodeSpace::Reader reader_;
  Walker walker_;
  std::vector<Ranked> ranked_;
  std::vector<float> distances_;
  std::vector<uint32_t> open_;  // the candidates that may still become links
  std::vector<uint32_t> places_;
};

}  // namespace ftq::index
