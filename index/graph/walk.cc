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

size_t Walker::Start(const kernels::RecordQuery& query, Ordinals nodes, float* keys) {
  trail_.Forget();
  scored_ = fetched_ = 0;
  Meet(reinterpret_cast<const uint8_t*>(nodes.data()), nodes.size());
  FetchNext();
  keys[0] = 0;
  while (Waiting() > 0) RankNext(query, 0, keys + scored_);
  return std::max_element(keys, keys + scored_) - keys;
}

void Walker::MeetSpares(const Starts& starts, float threshold) {
  for (size_t i = 0; i < starts.spares.size(); ++i) {
    if (starts.spare_keys[i] > threshold)
      Meet(reinterpret_cast<const uint8_t*>(&starts.spares[i]), 1);
  }
}

uint32_t Walker::RankNext(const kernels::RecordQuery& query, float threshold, float* keys) {
  const uint32_t* met = trail_.met.data();
  const size_t first = std::exchange(scored_, fetched_);
  fetched_ = std::min(trail_.count, scored_ + kRankedAtOnce);
  return kernels_.RankRecords(query, {graph_.records, met + first}, met + scored_, graph_.length,
                              threshold, keys) &
         LowBits(scored_ - first);
}

void Walker::Meet(const uint8_t* links, size_t count) {
  const size_t room = trail_.count + count + kRankedAtOnce;
  if (trail_.met.size() < room) trail_.met.resize(2 * room);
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
  // RankRecords reads past the last node, and then finds one that is in the cache.
  std::fill_n(met, kRankedAtOnce, trail_.met[0]);
}

}  // namespace ftq::index
