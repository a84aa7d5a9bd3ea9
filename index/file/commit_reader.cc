#include "index/file/commit_reader.h"

#include "core/base/byte_stream.h"
#include "core/codec/blob.h"
#include "dispatch/parallel.h"
#include "index/file/graph_patch.h"
#include "index/segment/segment_check.h"

namespace ftq::index {
namespace {

bool IsOfThisVersion(const CommitHeader& header) {
  return header.magic == kIndexMagic &&
         (header.version == kCommitVersion || header.version == kPatchedVersion);
}

// Reads the extents of one commit, all of which lie before the end of its manifest.
class ExtentReader {
 public:
  ExtentReader(const Source& source, const CommitHeader& header)
      : source_(source), end_(header.manifest.End()) {
    if (const size_t size = source.Size();
        header.manifest.offset > size || header.manifest.size > size - header.manifest.offset)
      source.Refuse(" is truncated: it has ", size, " bytes, and its last commit needs ", end_);
  }

  void Require(bool holds, const char* what) const {
    if (!holds) source_.Refuse(" is damaged: ", what, " does not make sense");
  }

  void Check(const Extent& extent, uint64_t size, const char* what) const {
    Require(extent.offset >= kFirstExtent && extent.offset % kernels::kCacheLine == 0 &&
                extent.offset <= end_ && extent.size <= end_ - extent.offset && extent.size == size,
            what);
  }

  [[nodiscard]] std::vector<uint8_t> Read(const Extent& extent, uint64_t size,
                                          const char* what) const {
    Check(extent, size, what);
    std::vector<uint8_t> bytes = source_.Read(extent.offset, extent.size);
    if (Checksum(bytes) != extent.checksum)
      source_.Refuse(" is damaged: the checksum of ", what, " does not match");
    return bytes;
  }

 private:
  const Source& source_;
  uint64_t end_;
};

Catalog ReadManifest(const ExtentReader& reader, const CommitHeader& header) {
  constexpr const char* kWhat = "its manifest";
  const std::vector<uint8_t> manifest = reader.Read(header.manifest, header.manifest.size, kWhat);
  Bytes bytes = manifest;
  reader.Require(bytes.size() >= sizeof(ManifestHead), kWhat);
  Catalog catalog = {header, TakeValues<ManifestHead>(bytes, 1).front(), {}, 0, {}};
  reader.Require(catalog.head.segments <= bytes.size() / sizeof(SegmentDescriptor), kWhat);
  for (const SegmentDescriptor& descriptor :
       TakeValues<SegmentDescriptor>(bytes, catalog.head.segments)) {
    reader.Require(descriptor.listed_removals <= bytes.size() / sizeof(uint32_t), kWhat);
    catalog.segments.push_back(
        {descriptor, TakeValues<uint32_t>(bytes, descriptor.listed_removals), 0, 0, {}});
  }
  if (header.version == kPatchedVersion && catalog.head.graph_shape.degree > 0)
    catalog.patches = TakeValues<Extent>(bytes, bytes.size() / sizeof(Extent));
  reader.Require(bytes.empty() && catalog.head.lists <= FTQ_MAX_INDEX_ROWS, kWhat);
  return catalog;
}

void CheckDescriptor(const ExtentReader& reader, const Quantizer& quantizer,
                     const SegmentDescriptor& descriptor, uint64_t lists) {
  constexpr const char* kWhat = "a segment";
  const SegmentShape& shape = descriptor.shape;
  // These bounds also keep the layout's arithmetic from overflowing.
  reader.Check(descriptor.rows, descriptor.rows.size, kWhat);
  reader.Check(descriptor.blocks, descriptor.blocks.size, kWhat);
  reader.Require(shape.rows > 0 &&
                     shape.rows <= descriptor.rows.size /
                                       (8 + quantizer.PackedBytes() - SignBytes(quantizer)) &&
                     (shape.id_slots == 0 || shape.id_slots == IdTable::SlotsFor(shape.rows)) &&
                     shape.blocks <= descriptor.blocks.size / (kBlockRows * SignBytes(quantizer)) &&
                     shape.lists <= std::min(lists, descriptor.blocks.size / sizeof(ListSpan)) &&
                     (shape.lists > 0) == (lists > 0),
                 kWhat);
  const size_t fewest = DivideUp(shape.rows, kBlockRows);
  reader.Require(lists > 0 ? shape.blocks >= fewest : shape.blocks == fewest, kWhat);
  reader.Check(descriptor.rows, RowPlanes::In(nullptr, quantizer, shape).bytes, kWhat);
  reader.Check(descriptor.blocks, BlockPlanes::In(nullptr, quantizer, shape).bytes, kWhat);
}

std::vector<uint64_t> ReadRemovals(const ExtentReader& reader,
                                   const Catalog::StoredSegment& stored) {
  constexpr const char* kWhat = "a list of removed rows";
  const size_t rows = stored.descriptor.shape.rows;
  const size_t words = DivideUp(rows, 64);
  std::vector<uint64_t> bitmap;
  if (stored.descriptor.removed_bitmap.size > 0) {
    const std::vector<uint8_t> extent =
        reader.Read(stored.descriptor.removed_bitmap, 8 * words, kWhat);
    Bytes bytes = extent;
    bitmap = TakeValues<uint64_t>(bytes, words);
    reader.Require((bitmap.back() & ~LowBits(rows - 64 * (words - 1))) == 0, kWhat);
  }
  for (const uint32_t row : stored.listed) {
    reader.Require(row < rows, kWhat);
    bitmap.resize(words);
    bitmap[row / 64] |= uint64_t{1} << row % 64;
  }
  return bitmap;
}

// `known` is null, or a layout that has the same router.
LayoutPtr ReadIvf(const Context& context, const Source& source, const ExtentReader& reader,
                  const ManifestHead& head, const Quantizer& quantizer, CentroidsIn where,
                  const LayoutPtr& known) {
  constexpr const char* kWhat = "its router";
  const size_t dim = quantizer.Dim();
  const uint64_t code_bytes = head.lists * Router::CodeSize(dim);
  const std::vector<uint8_t> stored =
      reader.Read(head.router, 4 * dim + code_bytes + 4 * head.lists, kWhat);
  Bytes bytes = stored;
  const std::vector<float> center = TakeValues<float>(bytes, dim);
  std::vector<uint8_t> codes = TakeValues<uint8_t>(bytes, code_bytes);
  const std::shared_ptr<Ivf> ivf = head.tuning.Read(head.rows_until_split);
  ivf->first_sizes =
      std::make_shared<std::vector<uint32_t>>(TakeValues<uint32_t>(bytes, head.lists));
  if (const auto* same = dynamic_cast<const Ivf*>(known.get())) {
    ivf->router = same->router;
  } else {
    Centroids centroids = {nullptr, static_cast<size_t>(head.lists), dim};
    reader.Check(head.centroids, head.lists * centroids.Stride() * sizeof(float), kWhat);
    Memory floats;
    if (where == CentroidsIn::kFile) {
      floats = source.Load(head.centroids.offset, head.centroids.size);
    } else {
      const auto copy = std::make_shared<std::vector<uint8_t>>(
          reader.Read(head.centroids, head.centroids.size, kWhat));
      floats = {copy, copy->data()};
    }
    centroids.values = {floats, reinterpret_cast<const float*>(floats.get())};
    try {
      ivf->router = std::make_shared<Router>(context, centroids, quantizer.Metric(), center,
                                             std::move(codes));
    } catch (const Error&) {
      reader.Require(false, kWhat);
    }
  }
  reader.Require(ivf->IsValid(), kWhat);
  return ivf;
}

// A walk needs its records and its links in one piece each, so a graph with patches is read into
// memory.
std::shared_ptr<Graph> ReadPatchedGraph(const Source& source, const ExtentReader& reader,
                                        const Catalog& next, const Graph& layout,
                                        const Quantizer& quantizer) {
  constexpr const char* kWhat = "its graph";
  ManifestHead first = next.head;
  size_t nodes = std::min<uint64_t>(first.graph.size / layout.NodeBytes(), layout.shape.nodes);
  reader.Check(first.graph, nodes * layout.NodeBytes(), kWhat);
  first.graph_shape.nodes = nodes;
  const std::shared_ptr<Graph> base = LoadGraph(source, quantizer, first);
  base->RequireIntact();
  auto graph = std::make_shared<Graph>(*base, layout.shape.nodes, AllocateOnHeap);
  std::ranges::copy(base->BytesFrom(0)[1], graph->links.data);
  for (const Extent& patch : next.patches)
    reader.Require(ApplyPatch(reader.Read(patch, patch.size, kWhat), nodes, *graph), kWhat);
  reader.Require(nodes == layout.shape.nodes, kWhat);
  return graph;
}

std::shared_ptr<const Graph> ReadGraph(const Source& source, const ExtentReader& reader,
                                       const Catalog& next, const Catalog& known,
                                       const RowTable& table) {
  const ManifestHead& head = next.head;
  constexpr const char* kWhat = "its graph";
  const GraphShape shape = head.graph_shape.Read();
  const Graph layout(table.GetQuantizer(), shape);
  const size_t covered = layout.PinnedSegments(table);
  reader.Require(head.lists == 0 && shape.degree >= FTQ_MIN_DEGREE &&
                     shape.degree <= FTQ_MAX_DEGREE && shape.measured.IsSet() &&
                     !table.GetQuantizer().Parts().back().sketch &&
                     shape.nodes == (covered > 0 ? table.All()[covered - 1].End() : 0),
                 kWhat);
  if (known.graph != nullptr && known.head.graph == head.graph && known.patches == next.patches &&
      known.graph->shape.nodes == shape.nodes && known.graph->shape.degree == shape.degree) {
    const auto same = std::make_shared<Graph>(*known.graph);
    same->shape = shape;
    return same;
  }
  if (!next.patches.empty())
    return ReadPatchedGraph(source, reader, next, layout, table.GetQuantizer());
  reader.Check(head.graph, layout.ByteSize(), kWhat);
  return LoadGraph(source, table.GetQuantizer(), head);
}

// Returns the segment of an earlier commit that this descriptor names, if it is worth keeping.
// Small ones are mapped again, together.
SegmentPtr Reusable(const Catalog& known, const SegmentDescriptor& descriptor) {
  const auto old =
      std::ranges::find(known.segments, descriptor.blocks,
                        [](const Catalog::StoredSegment& e) { return e.descriptor.blocks; });
  const SegmentPtr segment = old != known.segments.end() ? old->segment.lock() : nullptr;
  return segment != nullptr && segment->ByteSize() >= kLargeSegmentBytes ? segment : nullptr;
}

// Returns the offset from which the file has what `known` lacks.
uint64_t FirstNeeded(const Catalog& next, const Catalog& known) {
  uint64_t first = next.header.manifest.End();
  const auto need = [&](const Extent& extent, const Extent& held) {
    if (extent.size > 0 && extent != held) first = std::min(first, extent.offset);
  };
  need(next.head.centroids, known.head.centroids);
  need(next.head.graph, known.head.graph);
  for (const Catalog::StoredSegment& stored : next.segments) {
    if (Reusable(known, stored.descriptor) == nullptr) need(stored.descriptor.rows, {});
  }
  return first;
}

}  // namespace

std::optional<Headers> ReadHeaders(const Source& source) {
  const size_t size = source.Size();
  std::vector<uint8_t> pages = source.Read(0, std::min(size, kFirstExtent));
  pages.resize(kFirstExtent);
  const CommitHeader slots[] = {LoadAt<CommitHeader>(pages.data()),
                                LoadAt<CommitHeader>(&pages[kHeaderSpacing])};
  const auto is_valid = [&](size_t slot) {
    return IsOfThisVersion(slots[slot]) && slots[slot].checksum == slots[slot].OwnChecksum();
  };
  // The whole header of another version decides, whatever its rows look like.
  const bool is_other = !IsOfThisVersion(slots[0]) && slots[0].checksum == slots[0].OwnChecksum();
  if (is_other || (!IsOfThisVersion(slots[0]) && !is_valid(1))) return std::nullopt;
  if (size < kFirstExtent)
    source.Refuse(" is truncated: it ends inside the headers of format version ", kCommitVersion);
  if (!is_valid(0) && !is_valid(1))
    source.Refuse(" is damaged: its headers' checksums do not match");
  const size_t slot =
      !is_valid(0) || (is_valid(1) && slots[1].generation > slots[0].generation) ? 1 : 0;
  return Headers{slots[slot], slot, is_valid(0) && is_valid(1)};
}

Quantizer ReadCommittedQuantizer(const Source& source, const CommitHeader& header) {
  const ExtentReader reader(source, header);
  const Extent blob = ReadManifest(reader, header).head.quantizer;
  return ReadBlob(reader.Read(blob, std::min<uint64_t>(blob.size, kLargestBlob), "its quantizer"),
                  Text("the quantizer in ", source.Name()).c_str());
}

SegmentPtr LoadSegment(const Source& source, const Quantizer& quantizer,
                       const SegmentDescriptor& descriptor, bool verified) {
  const RowPlanes rows = RowPlanes::In(source.Load(descriptor.rows.offset, descriptor.rows.size),
                                       quantizer, descriptor.shape);
  const BlockPlanes blocks = BlockPlanes::In(
      source.Load(descriptor.blocks.offset, descriptor.blocks.size), quantizer, descriptor.shape);
  const Origin origin = {source.Maps() ? Origin::kCommit : Origin::kBuilt, source.Name(),
                         descriptor.rows.checksum, descriptor.blocks.checksum, verified};
  auto segment =
      std::make_shared<Segment>(Draft{quantizer, descriptor.shape, rows, blocks}, origin);
  if (!source.Maps() && !(MatchesChecksums(*segment) && IsWellFormed(*segment)))
    source.Refuse(" is damaged: a segment's checksum does not match");
  return segment;
}

std::shared_ptr<Graph> LoadGraph(const Source& source, const Quantizer& quantizer,
                                 const ManifestHead& head) {
  auto graph = std::make_shared<Graph>(
      quantizer, head.graph_shape.Read(),
      head.graph.size > 0 ? source.Load(head.graph.offset, head.graph.size) : nullptr);
  graph->stored_checksum = head.graph.checksum;
  return graph;
}

Snapshot ReadCommit(const Context& context, const Source& source, const CommitHeader& header,
                    const Quantizer& quantizer, CentroidsIn centroids, Catalog& catalog) {
  const ExtentReader reader(source, header);
  Catalog next = ReadManifest(reader, header);
  source.Share(FirstNeeded(next, catalog), header.manifest.End());
  Snapshot snapshot = {RowTable(quantizer, next.head.next_id)};
  for (Catalog::StoredSegment& stored : next.segments) {
    CheckDescriptor(reader, quantizer, stored.descriptor, next.head.lists);
    reader.Require(stored.descriptor.shape.rows <= FTQ_MAX_INDEX_ROWS - snapshot.rows.Stored(),
                   "its size");
    SegmentPtr segment = Reusable(catalog, stored.descriptor);
    if (segment == nullptr) segment = LoadSegment(source, quantizer, stored.descriptor);
    reader.Require(segment->Size() == stored.descriptor.shape.rows &&
                       segment->IsClustered() == (next.head.lists > 0) &&
                       (next.head.lists == 0 || segment->Directory().back().list < next.head.lists),
                   "a segment");
    const SegmentView view(std::move(segment), ReadRemovals(reader, stored));
    stored.removed = view.removed;
    stored.identity = view.identity;
    stored.segment = view.segment;
    snapshot.rows.Append(view);
  }
  if (next.head.lists > 0) {
    snapshot.layout =
        ReadIvf(context, source, reader, next.head, quantizer, centroids,
                next.head.router == catalog.head.router ? catalog.layout.lock() : nullptr);
  }
  if (next.head.graph_shape.degree > 0)
    snapshot.layout = next.graph = ReadGraph(source, reader, next, catalog, snapshot.rows);
  next.layout = snapshot.layout;
  next.layout_identity = snapshot.layout->identity;
  snapshot.tuned = next.head.tuned.Read(next.head.graph_shape.tuned_epsilon);
  catalog = std::move(next);
  return snapshot;
}

void VerifyRows(const RowTable& table, const std::string& name) {
  table.RequireIntact();
  const ScopedReadAhead read_ahead(table.All());
  for (const SegmentView& view : table.All()) {
    view.ForEachLive([&](size_t row) {
      if (row % 65536 == 0) dispatch::CheckInterrupt();
      const std::optional<Location> found = table.Find(view.IdAt(row));
      if (!found || found->Ordinal() != view.first + row)
        Fail(FTQ_ERROR_FORMAT, name, " is damaged: an id is repeated or out of range");
    });
  }
}

}  // namespace ftq::index
