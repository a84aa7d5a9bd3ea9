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

size_t Walker::FetchUnseen(uint32_t node, uint32_t* unseen) {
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
  const Rows records = graph_.records;
  for (const uint32_t link : std::span(unseen, count)) {
    for (size_t at = 0; at < records.stride; at += kernels::kCacheLine)
      Prefetch(records[link] + at);
  }
  return count;
}

}  // namespace ftq::core
