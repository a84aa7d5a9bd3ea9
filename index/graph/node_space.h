// The distances between rows that decide a graph's links.
//
// They are Euclidean, between the centred and rotated rows at 7 bits a coordinate. For inner
// products they are those of the inverted rows x / ‖x‖² (Zhou, Tan, Xu and Li, 2019), so that the
// long rows, which win most searches, are each other's neighbours.
#pragma once

#include "index/graph/walk.h"
#include "index/segment/row_codes.h"

namespace ftq::index {

// It decodes a node when it is first needed, on whichever thread that is.
class NodeSpace {
 public:
  // It writes the records of the nodes from `first_new` on.
  NodeSpace(const Context& context, const RowTable& table, const Graph& graph, size_t first_new,
            const Allocate& allocate);

  // A squared distance is multiplied by this for both its rows. That is the inversion.
  [[nodiscard]] float Weight(const RecordFloats& floats) const {
    return longest_ > 0 ? longest_ / std::max(longest_ / kMostWeight, norm_.Of(floats)) : 1;
  }

  class Reader;

 private:
  static constexpr int kLimit = 63;           // a stored byte is the signed one plus this
  static constexpr float kMostWeight = 1e8F;  // which rows of zeros get

  // It follows a node's bytes.
  struct Tail {
    float step;
    int32_t sum;
    float energy;
    RecordFloats floats;
  };
  enum State : uint8_t { kUnread, kBeingRead, kRead };

  const KernelTable& kernels_;
  const RowTable& table_;
  const Graph& graph_;
  kernels::RecordTerms norm_;
  float longest_ = 0;  // squared length; 0 unless the metric is the inner product
  Memory memory_;
  MutableRows rows_;
  mutable std::vector<std::atomic<State>> states_;
};

// Each thread needs an instance of its own.
class NodeSpace::Reader {
 public:
  Reader(const NodeSpace& space, Arena& arena);

  // Decodes these nodes if need be, and prefetches them. The calls below take only such nodes.
  void Need(Ordinals nodes);
  // A record's key is then minus its weighted squared distance from the node. The result is valid
  // until the next call of any method.
  kernels::RecordQuery QueryOf(uint32_t node);
  // Writes the squared distance from `node` to each of the others. That of a copy is exactly 0.
  void Distances(uint32_t node, Ordinals others, float* out);

  // Decodes a node, and writes its record if that is not null.
  void Decode(uint32_t node, uint8_t* record);

 private:
  const int8_t* BytesOf(uint32_t node);
  [[nodiscard]] Tail TailOf(uint32_t node) const {
    return LoadAt<Tail>(space_.rows_[node] + space_.graph_.length);
  }

  const NodeSpace& space_;
  CodeConverter converter_;
  uint8_t* code_;
  std::span<float> levels_;
  int16_t* work_;
  int8_t* bytes_;
  std::vector<int32_t> sums_;
};

}  // namespace ftq::index
