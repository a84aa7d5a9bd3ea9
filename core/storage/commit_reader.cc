#include "core/storage/commit_reader.h"

#include "core/base/byte_stream.h"
#include "core/codec/blob.h"
#include "core/rows/segment_check.h"

namespace ftq::core {
namespace {

bool IsOfThisVersion(const CommitHeader& header) {
  return header.magic == kIndexMagic && header.version == kCommitVersion;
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
  Catalog catalog = {header, TakeValues<ManifestHead>(bytes, 1).front(), {}, {}, {}, {}};
  reader.Require(catalog.head.segments <= bytes.size() / sizeof(SegmentRecord), kWhat);
  for (const SegmentRecord& record : TakeValues<SegmentRecord>(bytes, catalog.head.segments)) {
    reader.Require(record.listed_removals <= bytes.size() / sizeof(uint32_t), kWhat);
    catalog.entries.push_back(
        {record, TakeValues<uint32_t>(bytes, record.listed_removals), 0, {}, {}});
  }
  reader.Require(bytes.empty() && catalog.head.lists <= FTQ_MAX_INDEX_ROWS, kWhat);
  return catalog;
}

void CheckRecord(const ExtentReader& reader, const Quantizer& quantizer,
                 const SegmentRecord& record, uint64_t lists) {
  constexpr const char* kWhat = "a segment";
  const SegmentShape& shape = record.shape;
  // These bounds also keep the layout's arithmetic from overflowing.
  reader.Check(record.rows, record.rows.size, kWhat);
  reader.Check(record.blocks, record.blocks.size, kWhat);
  reader.Require(
      shape.rows > 0 &&
          shape.rows <= record.rows.size / (8 + quantizer.PackedBytes() - SignBytes(quantizer)) &&
          (shape.id_slots == 0 || shape.id_slots == IdTable::SlotsFor(shape.rows)) &&
          shape.blocks <= record.blocks.size / (kBlockRows * SignBytes(quantizer)) &&
          shape.lists <= std::min(lists, record.blocks.size / sizeof(ListSpan)) &&
          (shape.lists > 0) == (lists > 0),
      kWhat);
  const size_t fewest = DivideUp(shape.rows, kBlockRows);
  reader.Require(lists > 0 ? shape.blocks >= fewest : shape.blocks == fewest, kWhat);
  reader.Check(record.rows, RowPlanes::In(nullptr, quantizer, shape).bytes, kWhat);
  reader.Check(record.blocks, BlockPlanes::In(nullptr, quantizer, shape).bytes, kWhat);
}

std::shared_ptr<Tombstones> ReadRemovals(const ExtentReader& reader, const Catalog::Entry& entry) {
  constexpr const char* kWhat = "a list of removed rows";
  const size_t rows = entry.record.shape.rows;
  const size_t words = DivideUp(rows, 64);
  std::vector<uint64_t> bitmap;
  if (entry.record.removed_bitmap.size > 0) {
    const std::vector<uint8_t> stored = reader.Read(entry.record.removed_bitmap, 8 * words, kWhat);
    Bytes bytes = stored;
    bitmap = TakeValues<uint64_t>(bytes, words);
    reader.Require((bitmap.back() & ~FirstRows(rows - 64 * (words - 1))) == 0, kWhat);
  }
  for (const uint32_t row : entry.listed) {
    reader.Require(row < rows, kWhat);
    bitmap.resize(words);
    bitmap[row / 64] |= uint64_t{1} << row % 64;
  }
  return std::make_shared<Tombstones>(rows, std::move(bitmap));
}

Clusters ReadRouter(const Context& context, const Source& source, const ExtentReader& reader,
                    const ManifestHead& head, const Quantizer& quantizer, CentroidsIn where,
                    std::shared_ptr<const Router> known) {
  constexpr const char* kWhat = "its router";
  const size_t dim = quantizer.Dim();
  const uint64_t code_bytes = head.lists * Router::CodeSize(dim);
  const std::vector<uint8_t> stored =
      reader.Read(head.router, 4 * dim + code_bytes + 4 * head.lists, kWhat);
  Bytes bytes = stored;
  const std::vector<float> center = TakeValues<float>(bytes, dim);
  std::vector<uint8_t> codes = TakeValues<uint8_t>(bytes, code_bytes);
  Clusters clusters = {
      std::move(known),
      std::make_shared<std::vector<uint32_t>>(TakeValues<uint32_t>(bytes, head.lists)), head.tuning,
      head.rows_until_split};
  if (clusters.router == nullptr) {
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
      clusters.router = std::make_shared<Router>(context, centroids, quantizer.Metric(), center,
                                                 std::move(codes));
    } catch (const Error&) {
      reader.Require(false, kWhat);
    }
  }
  reader.Require(clusters.IsValid(), kWhat);
  return clusters;
}

std::shared_ptr<const Graph> ReadGraph(const Source& source, const ExtentReader& reader,
                                       const ManifestHead& head, const RowTable& table,
                                       std::shared_ptr<const Graph> known) {
  constexpr const char* kWhat = "its graph";
  const GraphShape shape = head.graph_shape;
  const Graph layout(table.GetQuantizer(), shape);
  const size_t covered = layout.Covered(table);
  reader.Require(head.lists == 0 && shape.degree >= FTQ_MIN_DEGREE &&
                     shape.degree <= FTQ_MAX_DEGREE && shape.measured.IsSet() &&
                     !table.GetQuantizer().Parts().back().sketch &&
                     shape.nodes == (covered > 0 ? table.All()[covered - 1].End() : 0),
                 kWhat);
  reader.Check(head.graph, layout.ByteSize(), kWhat);
  if (known != nullptr && known->shape.nodes == shape.nodes) return known;
  return LoadGraph(source, table.GetQuantizer(), head);
}

// Returns the segment of an earlier commit that this record names, if it is worth keeping. Small
// ones are mapped again, together.
SegmentPtr Reusable(const Catalog& known, const SegmentRecord& record) {
  const auto old = std::ranges::find(known.entries, record.blocks,
                                     [](const Catalog::Entry& e) { return e.record.blocks; });
  const SegmentPtr segment = old != known.entries.end() ? old->segment.lock() : nullptr;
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
  for (const Catalog::Entry& entry : next.entries) {
    if (Reusable(known, entry.record) == nullptr) need(entry.record.rows, {});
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
                       const SegmentRecord& record, bool verified) {
  const RowPlanes rows =
      RowPlanes::In(source.Load(record.rows.offset, record.rows.size), quantizer, record.shape);
  const BlockPlanes blocks = BlockPlanes::In(source.Load(record.blocks.offset, record.blocks.size),
                                             quantizer, record.shape);
  const Origin origin = {source.Maps() ? Origin::kCommit : Origin::kBuilt, source.Name(),
                         record.rows.checksum, record.blocks.checksum, verified};
  auto segment = std::make_shared<Segment>(quantizer, record.shape, rows, blocks, origin);
  if (!source.Maps() && !(MatchesChecksums(*segment) && IsWellFormed(*segment)))
    source.Refuse(" is damaged: a segment's checksum does not match");
  return segment;
}

std::shared_ptr<Graph> LoadGraph(const Source& source, const Quantizer& quantizer,
                                 const ManifestHead& head) {
  auto graph = std::make_shared<Graph>(
      quantizer, head.graph_shape,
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
  for (Catalog::Entry& entry : next.entries) {
    CheckRecord(reader, quantizer, entry.record, next.head.lists);
    reader.Require(entry.record.shape.rows <= FTQ_MAX_INDEX_ROWS - snapshot.rows.Stored(),
                   "its size");
    Member member = {Reusable(catalog, entry.record), ReadRemovals(reader, entry)};
    if (member.segment == nullptr) member.segment = LoadSegment(source, quantizer, entry.record);
    reader.Require(
        member.segment->Size() == entry.record.shape.rows &&
            member.segment->IsClustered() == (next.head.lists > 0) &&
            (next.head.lists == 0 || member.segment->Directory().back().list < next.head.lists),
        "a segment");
    entry.removed = member.removed = member.tombstones->Count();
    entry.tombstones = member.tombstones;
    entry.segment = member.segment;
    snapshot.rows.Append(member);
  }
  if (next.head.lists > 0) {
    snapshot.clusters =
        ReadRouter(context, source, reader, next.head, quantizer, centroids,
                   next.head.router == catalog.head.router ? catalog.router.lock() : nullptr);
    next.router = snapshot.clusters->router;
  }
  if (next.head.graph_shape.degree > 0) {
    next.graph = snapshot.graph =
        ReadGraph(source, reader, next.head, snapshot.rows,
                  next.head.graph == catalog.head.graph ? catalog.graph.lock() : nullptr);
    next.graph_identity = snapshot.graph->trails;
  }
  snapshot.tuned = next.head.tuned;
  catalog = std::move(next);
  return snapshot;
}

void VerifyRows(const RowTable& table, const std::string& name) {
  table.RequireIntact();
  const InOrder in_order(table.All());
  for (const Member& member : table.All()) {
    member.ForEachLive([&](size_t row) {
      if (row % 65536 == 0) dispatch::CheckInterrupt();
      const std::optional<Location> found = table.Find(member.segment->ByRow().ids[row]);
      if (!found || found->Ordinal() != member.first + row)
        Fail(FTQ_ERROR_FORMAT, name, " is damaged: an id is repeated or out of range");
    });
  }
}

}  // namespace ftq::core
