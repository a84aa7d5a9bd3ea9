#include "index/graph/linker.h"

namespace ftq::index {
namespace {

// A candidate is dropped if a link is this many times nearer to it, in squared distance.
constexpr float kOcclusion = 1.08F;
// The first nodes that a walk expands are all candidates. A later one is a candidate only as a
// detour, whose squared distance is this share below that of the farthest node so far. Most others
// would be pruned anyway, and pruning a node costs more than expanding it.
constexpr size_t kFirstCandidates = 56;
constexpr float kDetourShare = 0.03F;

// Picks candidates among the nodes that a walk expands.
struct PathGuide : BeamGuide {
  std::vector<uint32_t>& candidates;
  size_t expanded = 0;
  float farthest = 0;  // a key

  [[nodiscard]] float SpanAt(const RecordFloats& floats, float key) const {
    const float divisor = std::max(query.divisor.Of(floats), query.least_divisor);
    return std::abs(key) + floats.energy / (query.least_divisor > 0 ? divisor : 1) / 4;
  }
  void Expand(const Frontier::Item& item) {
    const bool is_early = ++expanded < kFirstCandidates;
    const bool is_detour = item.key > farthest + kDetourShare * std::abs(farthest);
    if (is_early || is_detour) candidates.push_back(item.node);
    if (is_early || !is_detour) farthest = item.key;
  }
};

}  // namespace

void Linker::WalkTo(uint32_t node, Ordinals entry_points, size_t width) {
  reader_.Need({&node, 1});
  PathGuide guide = {{reader_.QueryOf(node), width}, candidates};
  walker_.Walk({entry_points.empty() ? Ordinals(&node, 1) : entry_points}, guide);
}

// It first takes the candidates that no link is nearer to than the node is, which keeps long links.
void Linker::Refill(uint32_t node, Ordinals kept, size_t most) {
  Rank(node);
  for (size_t i = 0; i < ranked_.size() && candidates.size() < kept.size(); ++i) {
    if (std::ranges::find(kept, ranked_[i].node) != kept.end()) Take(i);
  }
  for (const float limit : {1.0F, kOcclusion}) {
    for (size_t i = 0; i < ranked_.size() && candidates.size() < most; ++i) {
      if (!(ranked_[i].occlusion > limit)) Take(i);
    }
  }
}

void Linker::Rank(uint32_t node) {
  std::ranges::sort(candidates);
  candidates.erase(std::ranges::unique(candidates).begin(), candidates.end());
  std::erase(candidates, node);
  reader_.Need({&node, 1});
  reader_.Need(candidates);
  distances_.resize(candidates.size());
  reader_.Distances(node, candidates, distances_.data());
  ranked_.clear();
  for (size_t i = 0; i < candidates.size(); ++i)
    ranked_.push_back({distances_[i], candidates[i], 0});
  std::ranges::sort(ranked_, {}, [](const Ranked& r) { return std::pair(r.distance, r.node); });
  candidates.clear();
}

void Linker::Take(size_t link) {
  ranked_[link].occlusion = INFINITY;
  candidates.push_back(ranked_[link].node);
  const auto later = std::span(ranked_).subspan(link + 1);
  open_.resize(later.size());
  places_.resize(later.size());
  size_t count = 0;
  for (size_t i = 0; i < later.size(); ++i) {
    open_[count] = later[i].node;
    places_[count] = i;
    count += later[i].occlusion <= kOcclusion ? 1 : 0;
  }
  reader_.Distances(ranked_[link].node, {open_.data(), count}, distances_.data());
  for (size_t i = 0; i < count; ++i) {
    Ranked& other = later[places_[i]];
    other.occlusion =
        distances_[i] > 0 ? std::max(other.occlusion, other.distance / distances_[i]) : INFINITY;
  }
}

}  // namespace ftq::index
