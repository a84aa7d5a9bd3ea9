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

size_t Walker::Start(const kernels::RecordQuery& query, Ordinals heads,
                     std::span<const std::vector<uint32_t>> groups, float* keys) {
  const auto meet = [&](Ordinals nodes) {
    Meet(reinterpret_cast<const uint8_t*>(nodes.data()), nodes.size());
  };
  trail_.Forget();
  meet(heads);
  scored_ = 0;
  fetched_ = heads.size();  // they are always in the cache
  keys[0] = 0;
  std::pair<float, size_t> best = {-INFINITY, 0};
  std::pair<float, size_t> second = best;
  for (size_t first = 0; first < heads.size(); first += kRankedAtOnce) {
    ForEachBit(RankNext(query, second.first, keys + first), [&](size_t i) {
      second = std::max(second, {keys[first + i], first + i});
      if (second > best) std::swap(best, second);
    });
  }
  if (!groups.empty()) {
    meet(groups[best.second]);
    meet(groups[second.second]);
  }
  return best.second;
}

uint32_t Walker::RankNext(const kernels::RecordQuery& query, float threshold, float* keys) {
  const Rows records = graph_.records;
  uint32_t* met = trail_.met.data();
  const size_t first = std::exchange(scored_, std::min(trail_.count, scored_ + kRankedAtOnce));
  for (; fetched_ < scored_; ++fetched_) PrefetchBytes(records[met[fetched_]], records.stride);
  const size_t next = std::exchange(fetched_, std::min(trail_.count, fetched_ + kRankedAtOnce));

  return kernels_.RankRecords(query, {records, met + first}, met + next, graph_.length, threshold,
                              keys) &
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
