#include "index/graph/walk.h"

namespace ftq::index {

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
  constexpr size_t kTurn = 16;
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

void Walker::Meet(const uint8_t* links, size_t count) {
  if (trail_.met.size() < trail_.count + count) trail_.met.resize(2 * (trail_.count + count));
  const uint32_t nodes = graph_.shape.nodes;
  uint32_t* seen = trail_.seen.data();
  uint32_t* met = trail_.met.data() + trail_.count;
  for (size_t i = 0; i < count; ++i) {
    const auto link = LoadAt<uint32_t>(links, i);
    if (link >= nodes) break;
    const uint32_t word = seen[link / 32];
    const uint32_t marked = word | 1U << link % 32;
    seen[link / 32] = marked;
    *met = link;
    met += marked != word ? 1 : 0;
  }
  trail_.count = met - trail_.met.data();
}

}  // namespace ftq::index
