#include "index/file/commit_writer.h"

#include "core/base/byte_stream.h"
#include "core/codec/blob.h"
#include "index/file/graph_patch.h"
#include "index/segment/merge.h"

namespace ftq::index {
namespace {

class ExtentWriter {
 public:
  ExtentWriter(const WriteAt& write, uint64_t end) : write_(write), end_(end) {}

  Extent Put(std::initializer_list<Bytes> pieces) {
    static constexpr uint8_t kZeros[kernels::kCacheLine] = {};
    Write({kZeros, static_cast<size_t>(-end_ % sizeof kZeros)});
    const uint64_t offset = end_;
    for (const Bytes piece : pieces) Write(piece);
    return {offset, end_ - offset, Checksum({pieces.begin(), pieces.size()})};
  }

 private:
  void Write(Bytes bytes) {
    write_(end_, bytes);
    end_ += bytes.size();
  }

  const WriteAt& write_;
  uint64_t end_;
};

SegmentDescriptor PutSegment(const KernelTable& kernels, const SegmentView& view, ExtentWriter& out,
                             const Allocate& allocate) {
  SegmentPtr segment = view.segment;
  segment->RequireIntact();
  const SegmentViews alone = {&view, 1};
  const ScopedReadAhead read_ahead(alone);
  if (segment->GetOrigin().IsSaved()) {
    segment = Merge(
        kernels, {alone, Renumbering(alone, Removed::kKeep),
                  ListsOfRows(segment->IsClustered() ? alone : SegmentViews()), allocate, false});
  }
  SegmentDescriptor descriptor;
  descriptor.shape = segment->Shape();
  descriptor.rows = out.Put({segment->RowBytes()});
  descriptor.blocks = out.Put({segment->BlockBytes()});
  return descriptor;
}

// Every manifest repeats the listed removals, so once they are many they go into a new bitmap.
void PutRemovals(const SegmentView& view, Catalog::StoredSegment& stored, ExtentWriter& out) {
  const size_t words = DivideUp(view.segment->Size(), 64);
  const size_t fresh = view.removed - stored.removed;
  if (stored.listed.size() + fresh <= 16 + words / 8) {
    view.tombstones->ForEachBetween(stored.removed, view.removed,
                                    [&](size_t row) { stored.listed.push_back(row); });
  } else {
    std::vector<uint64_t> bitmap(words);
    for (size_t word = 0; word < words; ++word)
      bitmap[word] = view.tombstones->Word(word, view.removed);
    stored.descriptor.removed_bitmap = out.Put({BytesOf(bitmap.data(), words)});
    stored.listed.clear();
  }
  stored.removed = view.removed;
  stored.descriptor.listed_removals = stored.listed.size();
}

void PutIvf(const Ivf& ivf, const Snapshot& now, const Catalog& known, ManifestHead& head,
            ExtentWriter& out) {
  const Router& router = *ivf.router;
  head.lists = router.Count();
  head.tuning = StoredTuning::Of(ivf, now);
  head.rows_until_split = RowsUntil(ivf.split_at, now);
  if (known.layout_identity == ivf.identity) {
    head.centroids = known.head.centroids;
    head.router = known.head.router;
    return;
  }
  const Centroids& centroids = router.GetCentroids();
  head.centroids = out.Put({BytesOf(centroids[0], centroids.count * centroids.Stride())});
  head.router = out.Put({BytesOf(router.Center().data(), centroids.dim), router.Codes(),
                         BytesOf(ivf.first_sizes->data(), centroids.count)});
}

void PutGraph(const Graph& graph, const Snapshot& now, const Catalog& known, Catalog& next,
              ExtentWriter& out) {
  next.head.graph_shape = StoredGraphShape::Of(graph.shape, now.tuned);
  next.graph = {now.layout, &graph};
  if (known.Precedes(graph)) {
    next.head.graph = known.head.graph;
    next.patches = known.patches;
    if (graph.shape.nodes > known.graph->shape.nodes)
      next.patches.push_back(out.Put({WritePatch(*known.graph, graph)}));
    if (!next.patches.empty()) next.header.version = kPatchedVersion;
    return;
  }
  graph.RequireIntact();
  next.head.graph = out.Put({graph.BytesFrom(0)[0], graph.BytesFrom(0)[1]});
}

}  // namespace

Catalog WriteCommit(const KernelTable& kernels, const Snapshot& snapshot, const Catalog& known,
                    uint64_t end, const WriteAt& write, const Allocate& allocate) {
  const RowTable& table = snapshot.rows;
  ExtentWriter out(write, end);
  Catalog next;
  next.head.next_id = table.NextId();
  next.head.segments = table.All().size();
  next.head.quantizer = known.head.quantizer.size > 0 ? known.head.quantizer
                                                      : out.Put({WriteBlob(table.GetQuantizer())});
  if (const auto* ivf = LayoutAs<Ivf>(snapshot)) PutIvf(*ivf, snapshot, known, next.head, out);
  if (const auto* graph = LayoutAs<Graph>(snapshot)) PutGraph(*graph, snapshot, known, next, out);
  next.layout_identity = snapshot.layout->identity;
  next.head.tuned = StoredEffort::Of(snapshot.tuned);

  std::vector<uint8_t> descriptors;
  std::vector<uint8_t> removals;
  for (const SegmentView& view : table.All()) {
    const Catalog::StoredSegment* old = known.Find(view);
    Catalog::StoredSegment& stored = next.segments.emplace_back(
        old != nullptr ? *old
                       : Catalog::StoredSegment{
                             PutSegment(kernels, view, out, allocate), {}, 0, view.identity, {}});
    PutRemovals(view, stored, out);
    AppendValues(descriptors, &stored.descriptor, 1);
    AppendValues(removals, stored.listed.data(), stored.listed.size());
  }
  next.header.generation = known.header.generation + 1;
  next.header.manifest = out.Put({BytesOf(&next.head), descriptors, removals,
                                  BytesOf(next.patches.data(), next.patches.size())});
  next.header.checksum = next.header.OwnChecksum();
  return next;
}

Catalog WriteNewFile(const KernelTable& kernels, const Snapshot& snapshot, const WriteAt& write,
                     const Allocate& allocate) {
  Catalog catalog = WriteCommit(kernels, snapshot, {}, kFirstExtent, write, allocate);
  std::vector<uint8_t> pages(kFirstExtent);
  for (size_t slot = 0; slot < 2; ++slot) StoreAt(&pages[slot * kHeaderSpacing], 0, catalog.header);
  write(0, pages);
  return catalog;
}

size_t BytesToCommit(const Snapshot& snapshot, const Catalog& known) {
  size_t bytes = sizeof(ManifestHead);
  for (const SegmentView& view : snapshot.rows.All()) {
    bytes +=
        sizeof(SegmentDescriptor) + (known.Find(view) == nullptr ? view.segment->ByteSize() : 0);
  }
  const Layout& layout = *snapshot.layout;
  if (const auto* graph = LayoutAs<Graph>(snapshot); graph != nullptr && known.Precedes(*graph))
    return bytes + 2 * (graph->ByteSize() - known.graph->ByteSize());
  return bytes + (layout.identity != known.layout_identity ? layout.ByteSize() : 0);
}

}  // namespace ftq::index
