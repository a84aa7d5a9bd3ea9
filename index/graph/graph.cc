#include "index/graph/graph.h"

#include "core/base/error.h"

namespace ftq::index {

using kernels::kChunkBytes;
using kernels::kChunkLength;

Graph::Graph(const Quantizer& quantizer, GraphShape its_shape, Memory bytes)
    : shape(its_shape),
      length(RoundUp(quantizer.RotatedDim(), kChunkLength)),
      memory(std::move(bytes)),
      records{memory.get(), RoundUp(length / 4 + sizeof(RecordFloats), kernels::kCacheLine)},
      links{memory != nullptr ? records[shape.nodes] : nullptr, sizeof(uint32_t) * shape.degree},
      entry_points(std::min<size_t>(shape.nodes, kMostEntryPoints)) {
  for (size_t i = 0; i < entry_points.size(); ++i)
    entry_points[i] = uint64_t{shape.nodes} * i / entry_points.size();
}

void Graph::RequireIntact() const {
  if (stored_checksum && Checksum(Bytes(memory.get(), ByteSize())) != *stored_checksum)
    Fail(FTQ_ERROR_FORMAT, "the index's file is damaged: the checksum of its graph does not match");
}

// The best even step for four levels of a normal variable is about its standard deviation.
float WriteRecordCodes(std::span<const float> levels, float energy, uint8_t* record) {
  const float step = 0.99F * std::sqrt(energy / static_cast<float>(levels.size()));
  double dot = 0;
  for (size_t i = 0; i < levels.size(); ++i) {
    const bool outer = std::abs(levels[i]) > step;
    const int code = levels[i] < 0 ? 1 - int{outer} : 2 + int{outer};
    record[i / kChunkLength * kChunkBytes + i % kChunkBytes] |=
        code << (i % kChunkLength / kChunkBytes * 2);
    dot += levels[i] * (code - 1.5);
  }
  return static_cast<float>(energy / dot);
}

}  // namespace ftq::index
