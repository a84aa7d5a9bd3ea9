#include <numeric>

#include "index/graph/graph.h"

namespace ftq::index {
namespace {

using kernels::kRankedAtOnce;

// This many coordinates tell near nodes from far ones well enough for a start.
constexpr size_t kLongestCopy = 3 * kernels::kChunkLength;
constexpr size_t kMostMembers = 32 * kMostHeads;
constexpr size_t kOneMemberIn = 16;
constexpr size_t kGroupsRanked = 2;

std::vector<uint32_t> EvenlySpaced(size_t nodes, size_t count) {
  std::vector<uint32_t> chosen(count);
  for (size_t i = 0; i < count; ++i) chosen[i] = uint64_t{nodes} * i / count;
  return chosen;
}

// The positions of the highest keys so far, the best first. Unlike TopK, it never allocates.
template <size_t kCount>
struct Leaders {
  Leaders() { keys.fill(-INFINITY); }

  [[nodiscard]] float Threshold() const { return keys.back(); }
  void Offer(float key, size_t place) {
    if (!(key > Threshold())) return;
    size_t i = kCount - 1;
    for (; i > 0 && key > keys[i - 1]; --i) {
      keys[i] = keys[i - 1];
      places[i] = places[i - 1];
    }
    keys[i] = key;
    places[i] = place;
  }

  std::array<float, kCount> keys;
  std::array<uint32_t, kCount> places = {};
};

}  // namespace

std::vector<uint32_t> HeadsOf(size_t nodes) {
  return EvenlySpaced(nodes, std::min(nodes, kMostHeads));
}

EntryPoints::EntryPoints(const KernelTable& kernels, const Graph& graph)
    : length_(std::min(graph.length, kLongestCopy)),
      stride_(length_ / 4 + sizeof(RecordFloats)),
      nodes_(HeadsOf(graph.shape.nodes)) {
  const size_t heads = nodes_.size();
  const std::vector<uint32_t> members =
      EvenlySpaced(graph.shape.nodes, std::min(kMostMembers, graph.shape.nodes / kOneMemberIn));
  nodes_.insert(nodes_.end(), members.begin(), members.end());
  CopyRecords(graph);

  std::vector<std::pair<float, size_t>> nearest(members.size() + kRankedAtOnce, {-INFINITY, 0});
  std::vector<int8_t> bytes(length_);
  for (size_t head = 0; head < heads; ++head) {
    // The key is minus the squared distance, but for a term of the member's own.
    const RecordFloats own = graph.FloatsOf(nodes_[head]);
    const kernels::RecordQuery query = {
        {bytes.data(), own.record_scale, ReadRecordCodes(graph.records[nodes_[head]], bytes)},
        {.bias = -own.energy}};
    for (size_t first = 0; first < members.size(); first += kRankedAtOnce) {
      float keys[kRankedAtOnce];
      Rank(kernels, query, heads + first, 0, keys);
      for (size_t i = 0; i < kRankedAtOnce; ++i) {
        if (keys[i] > nearest[first + i].first) nearest[first + i] = {keys[i], head};
      }
    }
  }

  std::vector<std::vector<uint32_t>> groups(heads);
  for (size_t i = 0; i < members.size(); ++i) groups[nearest[i].second].push_back(members[i]);
  nodes_.resize(heads);
  for (const std::vector<uint32_t>& group : groups) {
    firsts_.push_back(nodes_.size());
    nodes_.insert(nodes_.end(), group.begin(), group.end());
  }
  firsts_.push_back(nodes_.size());
  CopyRecords(graph);
}

void EntryPoints::CopyRecords(const Graph& graph) {
  // A product over fewer coordinates is scaled up, to estimate the whole one.
  const float gain = static_cast<float>(graph.length) / static_cast<float>(length_);
  copies_.resize((nodes_.size() + 2 * kRankedAtOnce) * stride_);
  for (size_t i = 0; i < nodes_.size(); ++i) {
    RecordFloats floats = graph.FloatsOf(nodes_[i]);
    floats.record_scale *= gain;
    StoreAt(std::copy_n(graph.records[nodes_[i]], length_ / 4, &copies_[i * stride_]), 0, floats);
  }
}

uint32_t EntryPoints::Rank(const KernelTable& kernels, const kernels::RecordQuery& query,
                           size_t first, float threshold, float* keys) const {
  static constexpr auto kInOrder = [] {
    std::array<uint32_t, 2 * kRankedAtOnce> picks = {};
    std::iota(picks.begin(), picks.end(), 0);
    return picks;
  }();
  return kernels.RankRecords(query, {{&copies_[first * stride_], stride_}, kInOrder.data()},
                             &kInOrder[kRankedAtOnce], length_, threshold, keys);
}

Starts EntryPoints::Choose(const KernelTable& kernels, kernels::RecordQuery query,
                           Choice& choice) const {
  const size_t heads = firsts_.size() - 1;
  if (heads == 0) return {};
  query.query.sum = std::accumulate(query.query.bytes, query.query.bytes + length_, 0);
  const auto offer = [&](auto& leaders, size_t first, size_t end, float* keys) {
    const uint32_t above = Rank(kernels, query, first, leaders.Threshold(), keys);
    ForEachBit(above & LowBits(std::min(end - first, kRankedAtOnce)),
               [&](size_t i) { leaders.Offer(keys[i], first + i); });
  };
  Leaders<kGroupsRanked> groups;
  for (size_t first = 0; first < heads; first += kRankedAtOnce)
    offer(groups, first, heads, &choice.head_keys[first]);
  Leaders<kStarts> best;
  for (size_t i = 0; i < kGroupsRanked; ++i) best.Offer(groups.keys[i], groups.places[i]);
  for (const size_t head : groups.places) {
    float keys[kRankedAtOnce];
    for (size_t first = firsts_[head]; first < firsts_[head + 1]; first += kRankedAtOnce)
      offer(best, first, firsts_[head + 1], keys);
  }
  for (size_t i = 0; i < kStarts; ++i) choice.nodes[i] = nodes_[best.places[i]];
  return {choice.nodes, Ordinals(nodes_).first(heads), choice.head_keys.data()};
}

}  // namespace ftq::index
