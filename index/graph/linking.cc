// This is Vamana's construction, in batches as in ParlayANN. Each node of a batch walks the graph
// as it was before that batch, and prunes nodes of its path to its links. Then those link back.
#include "index/graph/linking.h"

#include <numeric>

#include "core/base/split_mix.h"
#include "index/graph/linker.h"

namespace ftq::index {
namespace {

struct Pass {
  size_t width;       // of its beam
  size_t most_links;  // that a node chooses, if the degree allows
};
// The first pass only has to give the second a graph to walk.
constexpr Pass kFirstPass = {10, 16};
constexpr Pass kSecondPass = {208, SIZE_MAX};
// The second pass takes up to this many neighbouring nodes one after another.
constexpr size_t kLongestTour = 1024;
// The nodes of a batch cannot find each other, so it is a small share of those before it.
constexpr size_t kBatchShare = 16;
constexpr size_t kLargestBatch = 8192;
// The first pass starts its walks from so many of the first nodes.
constexpr size_t kBuildHeads = 32;

class Builder {
 public:
  Builder(const Context& context, const Graph& graph, const NodeSpace& space,
          const LinkTable& links)
      : context_(context), graph_(graph), space_(space), links_(links) {}

  void LinkBatch(Ordinals batch, Ordinals entry_points, Pass pass) const {
    std::vector<std::vector<uint32_t>> chosen(batch.size());
    ForEach(batch.size(), [&](Linker& linker, size_t i) {
      const Ordinals own = links_.Of(batch[i]);
      linker.candidates.assign(own.begin(), own.end());
      linker.WalkTo(batch[i], entry_points, pass.width);
      linker.Refill(batch[i], {}, std::min<size_t>(pass.most_links, graph_.shape.degree));
      chosen[i] = linker.candidates;
    });
    for (size_t i = 0; i < batch.size(); ++i) links_.Set(batch[i], chosen[i]);
    LinkBack(batch.size(), [&](size_t i) { return std::pair(batch[i], Ordinals(chosen[i])); });
  }

  // Each node keeps the links that still lead somewhere, and replaces the others with links of the
  // nodes that have gone. `kept` has the old number of each node.
  void Bypass(const Graph& old, const Renumbering& numbers, Ordinals kept) const {
    std::vector<uint8_t> surviving(kept.size());
    ForEach(kept.size(), [&](Linker& linker, size_t node) {
      const auto offer = [&](uint32_t link) {
        if (numbers.Keeps(link)) linker.candidates.push_back(numbers[link]);
      };
      const Ordinals before = old.LinksOf(kept[node]);
      linker.candidates.clear();
      std::ranges::for_each(before, offer);
      links_.Set(node, linker.candidates);
      if (linker.candidates.size() < before.size()) {
        for (const uint32_t link : before) {
          if (!numbers.Keeps(link)) std::ranges::for_each(old.LinksOf(link), offer);
        }
        linker.Refill(node, links_.Of(node), before.size());
      }
      surviving[node] = std::min(links_.Of(node).size(), linker.candidates.size());
      links_.Set(node, linker.candidates);
    });
    LinkBack(kept.size(), [&](size_t node) {
      return std::pair(node, links_.Of(node).subspan(surviving[node]));
    });
  }

  // Prunes each node to the degree, makes sure that a walk can reach it, and stores its links.
  // Those that it had in `old`, unless that is null, keep their slots, so that a commit need not
  // write them.
  void Finish(const Graph* old) const {
    PruneToDegree();
    ReachEveryNode();
    for (size_t node = 0; node < graph_.shape.nodes; ++node) {
      const std::span<uint32_t> slots = graph_.SlotsOf(node);
      std::copy_n(links_.Slots(node), slots.size(), slots.begin());
      if (old != nullptr && node < old->shape.nodes &&
          !std::ranges::equal(slots, old->SlotsOf(node)))
        RestoreSlots(slots.first(links_.Of(node).size()), old->SlotsOf(node));
    }
  }

 private:
  // new_links(i) returns a node and its new links. The nodes at their ends link back to it.
  template <class NewLinks>
  void LinkBack(size_t count, const NewLinks& new_links) const {
    std::vector<uint64_t> back;  // a node, and below it one that it should link back to
    for (size_t i = 0; i < count; ++i) {
      const auto [node, links] = new_links(i);
      for (const uint64_t link : links) back.push_back(link << 32 | node);
    }
    std::ranges::sort(back);
    ForEach(back.size(), [&](Linker& linker, size_t first) {
      const uint32_t node = back[first] >> 32;
      if (first > 0 && back[first - 1] >> 32 == node) return;
      const Ordinals own = links_.Of(node);
      linker.candidates.assign(own.begin(), own.end());
      for (size_t i = first; i < back.size() && back[i] >> 32 == node; ++i) {
        const auto source = static_cast<uint32_t>(back[i]);
        if (std::ranges::find(own, source) == own.end()) linker.candidates.push_back(source);
      }
      if (linker.candidates.size() > links_.Room()) linker.Prune(node);
      links_.Set(node, linker.candidates);
    });
  }

  static void RestoreSlots(std::span<uint32_t> links, Ordinals before) {
    for (size_t slot = 0; slot < links.size(); ++slot) {
      if (const auto found = std::ranges::find(links, before[slot]); found != links.end())
        std::swap(*found, links[slot]);
    }
  }

  void PruneToDegree() const {
    ForEach(graph_.shape.nodes, [&](Linker& linker, size_t node) {
      const Ordinals own = links_.Of(node);
      if (own.size() <= graph_.shape.degree) return;
      linker.candidates.assign(own.begin(), own.end());
      linker.Prune(node);
      links_.Set(node, linker.candidates);
    });
  }

  // Pruning can leave a node with no path to it, as it does most copies of one row.
  void ReachEveryNode() const {
    std::vector<bool> reached(graph_.shape.nodes);
    std::vector<uint32_t> stack;
    const auto spread = [&](Ordinals from) {
      for (Ordinals next = from;; stack.pop_back()) {
        for (const uint32_t node : next) {
          if (!reached[node]) stack.push_back(node);
          reached[node] = true;
        }
        if (stack.empty()) return;
        next = links_.Of(stack.back());
      }
    };
    spread(HeadsOf(graph_.shape.nodes));
    for (uint32_t node = 0; node < graph_.shape.nodes; ++node) {
      if (reached[node]) continue;
      const Ordinals own = links_.Of(node);
      const auto near = std::ranges::find_if(own, [&](uint32_t link) { return reached[link]; });
      Splice(near != own.end() ? *near : 0, node);
      spread({&node, 1});
    }
  }

  // Links `from` to `node`. If it has no room, its last link moves on to `node`.
  void Splice(uint32_t from, uint32_t node) const {
    const auto last_slot = [&](uint32_t owner) -> uint32_t& {
      return links_.Slots(
          owner)[std::min<size_t>(links_.Of(owner).size(), graph_.shape.degree - 1)];
    };
    const uint32_t moved = std::exchange(last_slot(from), node);
    if (moved != Graph::kNoLink && std::ranges::count(links_.Of(node), moved) == 0)
      last_slot(node) = moved;
  }

  template <class Work>
  void ForEach(size_t count, const Work& work) const {
    constexpr size_t kTask = 16;
    dispatch::Parallel(
        DivideUp(count, kTask), context_.ThreadsIf(count > kTask), [&](dispatch::Tasks& tasks) {
          Scratch scratch;
          Linker linker(context_.kernels, graph_, space_, links_, scratch);
          while (const auto task = tasks.Next()) {
            for (size_t i = *task * kTask; i < std::min(count, (*task + 1) * kTask); ++i)
              work(linker, i);
          }
        });
  }

  const Context& context_;
  const Graph& graph_;
  const NodeSpace& space_;
  const LinkTable& links_;
};

// Rows often come topic by topic, and a random order gives the early nodes long links.
std::vector<uint32_t> Shuffled(size_t first, size_t end) {
  std::vector<uint32_t> order(end - first);
  std::iota(order.begin(), order.end(), first);
  SplitMix64 random(end);
  for (size_t i = order.size(); i > 1; --i) std::swap(order[i - 1], order[random.Next() % i]);
  return order;
}

// Puts the new nodes in depth-first tours of their links, so that a walk finds many of the last
// one's records still in the cache.
std::vector<uint32_t> InTours(Ordinals nodes, const LinkTable& links, size_t first_new) {
  std::vector<bool> taken(nodes.size());
  const auto is_left = [&](uint32_t node) { return node >= first_new && !taken[node - first_new]; };
  std::vector<uint32_t> tours;
  std::vector<uint32_t> stack;
  const auto take = [&](uint32_t node) {
    taken[node - first_new] = true;
    tours.push_back(node);
    stack.push_back(node);
  };
  for (const uint32_t first : nodes) {
    const size_t end = tours.size() + kLongestTour;
    stack.clear();
    if (is_left(first)) take(first);
    while (!stack.empty() && tours.size() < end) {
      const Ordinals own = links.Of(stack.back());
      const auto next = std::ranges::find_if(own, is_left);
      next != own.end() ? take(*next) : stack.pop_back();
    }
  }
  return tours;
}

}  // namespace

Graph LinkRows(const Context& context, const RowTable& table, const Graph* old, size_t degree,
               const Allocate& allocate, const Progress& progress) {
  const auto nodes = static_cast<uint32_t>(table.Stored());
  const size_t first_new = old != nullptr ? old->shape.nodes : 0;
  Graph empty(table.GetQuantizer(), {nodes, static_cast<uint32_t>(degree), 0, {}});
  if (nodes == 0) return empty;
  if (old != nullptr) old->RequireIntact();
  Graph graph = old != nullptr
                    ? Graph(*old, nodes, allocate)
                    : Graph(table.GetQuantizer(), empty.shape, allocate(empty.ByteSize()));
  const LinkTable links(graph.shape, allocate);
  for (size_t node = 0; node < first_new; ++node) links.Set(node, old->LinksOf(node));

  const NodeSpace space(context, table, graph, first_new, allocate);
  const Builder builder(context, graph, space, links);
  const std::vector<uint32_t> order = Shuffled(first_new, nodes);
  for (size_t done = 0, count = 0; done < order.size(); done += count) {
    progress.Stretch(0, 0.4).Show(done, order.size());
    count = std::min(std::clamp<size_t>(done / kBatchShare, 1, kLargestBatch), order.size() - done);
    const Ordinals linked = Ordinals(order).first(std::min(done, kBuildHeads));
    builder.LinkBatch(Ordinals(order).subspan(done, count),
                      first_new > 0 ? HeadsOf(first_new) : linked, kFirstPass);
  }
  const std::vector<uint32_t> tours = InTours(order, links, first_new);
  for (size_t done = 0, count = 0; done < tours.size(); done += count) {
    progress.Stretch(0.4, 0.95).Show(done, tours.size());
    count = std::min({tours.size() / kBatchShare + 1, kLargestBatch, tours.size() - done});
    builder.LinkBatch(Ordinals(tours).subspan(done, count), {}, kSecondPass);
  }
  builder.Finish(old);
  return graph;
}

Graph DropRemovedNodes(const Context& context, const RowTable& table, const Graph& old,
                       const Renumbering& numbers, const Allocate& allocate) {
  old.RequireIntact();
  std::vector<uint32_t> kept;
  for (uint32_t node = 0; node < old.shape.nodes; ++node) {
    if (numbers.Keeps(node)) kept.push_back(node);
  }
  if (kept.size() == old.shape.nodes) return old;
  GraphShape shape = old.shape;
  // With most nodes gone, two steps no longer lead to a node's nearest survivors.
  if (2 * kept.size() < old.shape.nodes) {
    Graph graph = LinkRows(context, table, nullptr, shape.degree, allocate, {});
    graph.shape.measured = shape.measured;
    graph.shape.measured_nodes = shape.measured_nodes;
    return graph;
  }
  shape.nodes = kept.size();
  Graph graph(table.GetQuantizer(), shape, allocate(Graph(table.GetQuantizer(), shape).ByteSize()));
  for (size_t node = 0; node < kept.size(); ++node)
    std::memcpy(graph.records[node], old.records[kept[node]], old.records.stride);
  const LinkTable links(shape, allocate);
  const NodeSpace space(context, table, graph, kept.size(), allocate);
  const Builder builder(context, graph, space, links);
  builder.Bypass(old, numbers, kept);
  builder.Finish(nullptr);
  return graph;
}

}  // namespace ftq::index
