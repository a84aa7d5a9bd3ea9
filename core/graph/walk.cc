#include "core/graph/walk.h"

namespace ftq::core {

ByteQuery RoundToBytes(const KernelTable& kernels, std::span<const float> y, int limit,
                       int16_t* work, int8_t* bytes) {
  float step = kernels.LargestGroup(y.data(), y.size(), 1) / static_cast<float>(limit);
  if (step < 0x1p-120F) step = 0;
  const auto sums = kernels.RoundQuery(y.data(), y.size(), step == 0 ? 0 : 1 / step, work);
  std::ranges::transform(work, work + y.size(), bytes,
                         [](int16_t value) { return static_cast<int8_t>(value); });
  std::fill(bytes + y.size(), bytes + RoundUp(y.size(), kernels::kChunkLength), 0);
  return {bytes, step, static_cast<int32_t>(sums.values)};
}

// One burst of prefetches would fill the core's few miss buffers, so they take turns with the sums.
void Walker::Sum(const ByteQuery& query, Ordinals nodes, Ordinals next, int32_t* sums) const {
  constexpr size_t kTurn = 8;
  const Rows records = graph_.records;
  for (size_t first = 0; first < std::max(nodes.size(), next.size()); first += kTurn) {
    for (size_t i = first; i < std::min(next.size(), first + kTurn); ++i) {
      for (size_t at = 0; at < records.stride; at += kernels::kCacheLine)
        __builtin_prefetch(records[next[i]] + at);
    }
    if (first >= nodes.size()) continue;
    kernels_.RecordDots({records, &nodes[first]}, std::min(kTurn, nodes.size() - first),
                        graph_.length, query.bytes, sums + first);
  }
}

size_t Walker::ListUnseen(uint32_t node, uint32_t* unseen) {
  const uint8_t* links = links_[node];
  const uint32_t nodes = graph_.shape.nodes;
  uint32_t* seen = seen_.data();
  const size_t mask = seen_.size() - 1;
  size_t count = 0;
  for (size_t i = 0, degree = degree_; i < degree; ++i) {
    const auto link = LoadAt<uint32_t>(links, i);
    if (link >= nodes) break;
    uint32_t& slot = seen[link * uint64_t{0x9E3779B97F4A7C15} >> 40 & mask];
    unseen[count] = link;
    count += slot != link ? 1 : 0;
    slot = link;
  }
  return count;
}

}  // namespace ftq::core
