#include "core/storage/commit_writer.h"

#include "core/base/byte_stream.h"
#include "core/codec/blob.h"
#include "core/rows/merge.h"

namespace ftq::core {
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

SegmentRecord PutSegment(const KernelTable& kernels, const Member& member, ExtentWriter& out,
                         const Allocate& allocate) {
  SegmentPtr segment = member.segment;
  segment->RequireIntact();
  const Members alone = {&member, 1};
  const InOrder in_order(alone);
  if (segment->GetOrigin().IsSaved()) {
    segment =
        Merge(kernels, {alone, Renumbering(alone, Removed::kKeep),
                        ListsOfRows(segment->IsClustered() ? alone : Members()), allocate, false});
  }
  SegmentRecord record;
  record.shape = segment->Shape();
  record.rows = out.Put({{segment->ByRow().memory.get(), segment->ByRow().bytes}});
  record.blocks = out.Put({{segment->ByBlock().memory.get(), segment->ByBlock().bytes}});
  return record;
}

// Every manifest repeats the listed removals, so once they are many they go into a new bitmap.
void PutRemovals(const Member& member, Catalog::Entry& entry, ExtentWriter& out) {
  const size_t words = DivideUp(member.segment->Size(), 64);
  const size_t fresh = member.removed - entry.removed;
  if (entry.listed.size() + fresh <= 16 + words / 8) {
    member.tombstones->ForEachBetween(entry.removed, member.removed,
                                      [&](size_t row) { entry.listed.push_back(row); });
  } else {
    std::vector<uint64_t> bitmap(words);
    for (size_t word = 0; word < words; ++word)
      bitmap[word] = member.tombstones->Word(word, member.removed);
    entry.record.removed_bitmap = out.Put({BytesOf(bitmap.data(), words)});
    entry.listed.clear();
  }
  entry.removed = member.removed;
  entry.record.listed_removals = entry.listed.size();
}

void PutClusters(const Clusters& clusters, const Catalog& known, Catalog& next, ExtentWriter& out) {
  const Router& router = *clusters.router;
  ManifestHead& head = next.head;
  next.router = clusters.router;
  head.lists = router.Count();
  head.tuning = clusters.tuning;
  head.rows_until_split = clusters.rows_until_split;
  if (known.router.lock() == clusters.router) {
    head.centroids = known.head.centroids;
    head.router = known.head.router;
    return;
  }
  const Centroids& centroids = router.GetCentroids();
  head.centroids = out.Put({BytesOf(centroids[0], centroids.count * centroids.Stride())});
  head.router = out.Put({BytesOf(router.Center().data(), centroids.dim), router.Codes(),
                         BytesOf(clusters.first_sizes->data(), centroids.count)});
}

void PutGraph(const std::shared_ptr<const Graph>& graph, const Catalog& known, Catalog& next,
              ExtentWriter& out) {
  next.graph_identity = graph->trails;
  next.head.graph_shape = graph->shape;
  if (known.graph_identity.lock() == graph->trails) {
    next.head.graph = known.head.graph;
    return;
  }
  graph->RequireIntact();
  next.head.graph = out.Put({{graph->memory.get(), graph->ByteSize()}});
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
  if (snapshot.clusters) PutClusters(*snapshot.clusters, known, next, out);
  if (snapshot.graph != nullptr) PutGraph(snapshot.graph, known, next, out);
  next.head.tuned = snapshot.tuned;

  std::vector<uint8_t> records;
  std::vector<uint8_t> removals;
  for (const Member& member : table.All()) {
    const Catalog::Entry* old = known.Find(member);
    Catalog::Entry& entry = next.entries.emplace_back(
        old != nullptr
            ? *old
            : Catalog::Entry{
                  PutSegment(kernels, member, out, allocate), {}, 0, member.tombstones, {}});
    PutRemovals(member, entry, out);
    AppendValues(records, &entry.record, 1);
    AppendValues(removals, entry.listed.data(), entry.listed.size());
  }
  next.header.generation = known.header.generation + 1;
  next.header.manifest = out.Put({BytesOf(&next.head), records, removals});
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
  for (const Member& member : snapshot.rows.All()) {
    bytes +=
        sizeof(SegmentRecord) + (known.Find(member) == nullptr ? member.segment->ByteSize() : 0);
  }
  if (snapshot.graph != nullptr && snapshot.graph->trails != known.graph_identity.lock())
    bytes += snapshot.graph->ByteSize();
  const std::shared_ptr<const Router> router = snapshot.SharedRouter();
  return bytes + (router != nullptr && router != known.router.lock() ? router->ByteSize() : 0);
}

}  // namespace ftq::core
