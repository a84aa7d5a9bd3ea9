#include "index/graph/graph.h"

#include "core/base/error.h"

namespace ftq::index {

using kernels::kChunkBytes;
using kernels::kChunkLength;

Graph::Graph(const Quantizer& quantizer, GraphShape its_shape, const Memory& bytes)
    : shape(its_shape),
      length(RoundUp(quantizer.RotatedDim(), kChunkLength)),
      records{bytes.get(), RoundUp(length / 4 + sizeof(RecordFloats), kernels::kCacheLine)},
      links{bytes != nullptr ? records[shape.nodes] : nullptr, sizeof(uint32_t) * shape.degree},
      room_(new RecordRoom{bytes, shape.nodes, shape.nodes}),
      link_memory_(bytes) {}

Graph::Graph(const Graph& old, uint32_t nodes, const Allocate& allocate)
    : shape(old.shape),
      length(old.length),
      records(old.records),
      links(old.links),
      lineage(old.lineage),
      room_(old.room_),
      link_memory_(allocate(nodes * links.stride)) {
  shape.nodes = nodes;
  links.data = link_memory_.get();
  size_t claimed = old.shape.nodes;
  if (nodes <= room_->capacity && room_->claimed.compare_exchange_strong(claimed, nodes)) return;
  // Pages that are never written take no memory.
  const size_t capacity = size_t{nodes} + nodes / 4;
  room_ = std::make_shared<RecordRoom>();
  room_->memory = allocate(capacity * records.stride);
  room_->capacity = capacity;
  room_->claimed = nodes;
  records.data = room_->memory.get();
  std::ranges::copy(old.BytesFrom(0)[0], records.data);
}

const EntryPoints& Graph::GetEntryPoints(const KernelTable& kernels) const {
  const EntryPoints* known = aids_->entry_points.load();
  if (known != nullptr) return *known;
  // Threads that come at once each find them, so that none waits for another.
  auto found = std::make_unique<const EntryPoints>(kernels, *this);
  return aids_->entry_points.compare_exchange_strong(known, found.get()) ? *found.release()
                                                                         : *known;
}

void Graph::RequireIntact() const {
  if (stored_checksum && Checksum(BytesFrom(0)) != *stored_checksum)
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

int32_t ReadRecordCodes(const uint8_t* record, std::span<int8_t> bytes) {
  int32_t sum = 0;
  for (size_t i = 0; i < bytes.size(); ++i) {
    const uint8_t byte = record[i / kChunkLength * kChunkBytes + i % kChunkBytes];
    const int level = 2 * (byte >> (i % kChunkLength / kChunkBytes * 2) & 3) - 3;
    bytes[i] = static_cast<int8_t>(level);
    sum += level;
  }
  return sum;
}

}  // namespace ftq::index
