#include "index/graph/graph.h"

namespace ftq::index {
namespace {

std::vector<uint32_t> EvenlySpaced(size_t nodes, size_t count) {
  std::vector<uint32_t> chosen(count);
  for (size_t i = 0; i < count; ++i) chosen[i] = uint64_t{nodes} * i / count;
  return chosen;
}

}  // namespace

std::vector<uint32_t> HeadsOf(size_t nodes) {
  return EvenlySpaced(nodes, std::min(nodes, kMostHeads));
}

EntryPoints::EntryPoints(const KernelTable& kernels, const Graph& graph)
    : heads(HeadsOf(graph.shape.nodes)), groups(heads.size()) {
  using kernels::kRankedAtOnce;
  constexpr size_t kMostMembers = 32 * kMostHeads;
  constexpr size_t kOneNodeIn = 16;
  const size_t count = std::min(kMostMembers, graph.shape.nodes / kOneNodeIn);
  const std::vector<uint32_t> members =
      EvenlySpaced(graph.shape.nodes, count / kRankedAtOnce * kRankedAtOnce);
  std::vector<std::pair<float, size_t>> nearest(members.size(), {-INFINITY, 0});
  std::vector<int8_t> bytes(graph.length);
  for (size_t head = 0; head < heads.size(); ++head) {
    // The key is minus the squared distance, but for a term of the member's own.
    const kernels::RecordFloats own = graph.FloatsOf(heads[head]);
    const kernels::RecordQuery query = {
        {bytes.data(), own.record_scale, ReadRecordCodes(graph.records[heads[head]], bytes)},
        {.bias = -own.energy}};
    for (size_t first = 0; first < members.size(); first += kRankedAtOnce) {
      float keys[kRankedAtOnce];
      kernels.RankRecords(query, {graph.records, &members[first]}, &members[first], graph.length, 0,
                          keys);
      for (size_t i = 0; i < kRankedAtOnce; ++i) {
        if (keys[i] > nearest[first + i].first) nearest[first + i] = {keys[i], head};
      }
    }
  }
  for (size_t i = 0; i < members.size(); ++i) groups[nearest[i].second].push_back(members[i]);
}

}  // namespace ftq::index
