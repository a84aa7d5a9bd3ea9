#include "index/file/saved_file.h"

#include "core/base/byte_stream.h"
#include "core/codec/blob.h"
#include "core/score/center_correction.h"
#include "index/file/stored_layouts.h"
#include "index/segment/new_rows.h"
#include "index/segment/rewrite.h"
#include "index/segment/segment_check.h"

namespace ftq::index {
namespace {

// An index that uses nothing later is written as version 1, which ftq 0.1 reads.
constexpr uint32_t kFirstVersion = 1;
constexpr uint32_t kSecondVersion = 2;

// The quantizer's blob follows, padded with zeros to a cache line, and then the planes and any
// clusters.
struct SavedHeader {
  std::array<char, 8> magic;
  uint32_t version;
  uint32_t blob_bytes;
  uint64_t rows;
  uint64_t next_id;
  uint64_t clusters;  // unused in version 1
  uint64_t reserved;
  uint64_t body_checksum;
  uint64_t checksum;  // of the fields above

  [[nodiscard]] Bytes AsBytes() const {
    return {reinterpret_cast<const uint8_t*>(this), sizeof(SavedHeader)};
  }
  [[nodiscard]] uint64_t OwnChecksum() const {
    return Checksum(AsBytes().first(offsetof(SavedHeader, checksum)));
  }
};
static_assert(sizeof(SavedHeader) == kernels::kCacheLine);

static_assert(sizeof(StoredTuning) == 36 && sizeof(ListPair) == 8);

size_t PlanesOffset(size_t blob_bytes) {
  return sizeof(SavedHeader) + RoundUp(blob_bytes, kernels::kCacheLine);
}

size_t PlaneBytes(const Quantizer& quantizer, size_t rows) {
  return RoundUp(rows, kBlockRows) * (quantizer.CodeSize() + sizeof(int64_t));
}

size_t ClusterBytes(const Quantizer& quantizer, size_t count, size_t rows) {
  if (count == 0) return 0;
  return sizeof(StoredTuning) + count * (quantizer.Dim() * sizeof(float) + sizeof(uint32_t)) +
         rows * sizeof(ListPair);
}

// Gathers the small pieces that follow the header into large writes.
class BodyWriter {
 public:
  explicit BodyWriter(const WriteAt& write) : write_(write) {}

  void Add(Bytes bytes) {
    constexpr size_t kWriteBytes = size_t{1} << 20;
    buffer_.insert(buffer_.end(), bytes.begin(), bytes.end());
    if (buffer_.size() >= kWriteBytes) Flush();
  }
  void AddZeros(size_t count) { buffer_.resize(buffer_.size() + count); }

  // Returns the checksum of all so far.
  uint64_t Flush() {
    write_(offset_, buffer_);
    checksum_.Add(buffer_);
    offset_ += buffer_.size();
    buffer_.clear();
    return checksum_.Value();
  }

 private:
  const WriteAt& write_;
  uint64_t offset_ = sizeof(SavedHeader);
  std::vector<uint8_t> buffer_;
  RunningChecksum checksum_;
};

void WritePlanes(const KernelTable& kernels, const RowTable& table, BodyWriter& out) {
  const Quantizer& quantizer = table.GetQuantizer();
  const size_t padding = -table.Size() % kBlockRows;
  const auto for_each_row = [&](const auto& visit) {
    for (const SegmentView& view : table.All())
      view.ForEachLive([&](size_t row) { visit(*view.segment, row); });
  };
  for_each_row(
      [&](const Segment& segment, size_t row) { out.Add(BytesOf(&segment.Ids().ids[row])); });
  out.AddZeros(padding * sizeof(int64_t));
  for (size_t factor = 0; factor < quantizer.Factors(); ++factor) {
    for_each_row([&](const Segment& segment, size_t row) {
      const float value = segment.StoredFactor(factor, row);
      out.Add(BytesOf(&value));
    });
    out.AddZeros(padding * sizeof(float));
  }

  const size_t bytes = SignBytes(quantizer);
  std::vector<uint8_t> signs(kBlockRows * bytes);
  std::vector<uint8_t> block(signs.size());
  size_t done = 0;
  for_each_row([&](const Segment& segment, size_t row) {
    const size_t lane = done++ % kBlockRows;
    segment.GatherSigns(segment.PlaceOf(row), &signs[lane * bytes]);
    if (lane + 1 < kBlockRows && done < table.Size()) return;
    kernels.BlockSigns({signs.data(), bytes}, lane + 1, bytes, block.data(), {});
    out.Add(block);
  });

  const size_t rest = quantizer.PackedBytes() - bytes;
  for_each_row(
      [&](const Segment& segment, size_t row) { out.Add({segment.View().rest[row], rest}); });
  out.AddZeros(padding * rest);
}

void WriteClusters(const Snapshot& snapshot, const Ivf& clusters, BodyWriter& out) {
  const RowTable& table = snapshot.rows;
  const StoredTuning tuning = StoredTuning::Of(clusters, snapshot);
  const Centroids& centroids = clusters.router->GetCentroids();
  out.Add(BytesOf(&tuning));
  for (size_t list = 0; list < centroids.count; ++list)
    out.Add(BytesOf(centroids[list], centroids.dim));
  out.Add(BytesOf(clusters.first_sizes->data(), centroids.count));
  for (const SegmentView& view : table.All()) {
    const std::vector<ListPair> lists = ListsOfRows({&view, 1});
    view.ForEachLive([&](size_t row) { out.Add(BytesOf(&lists[row])); });
  }
}

SavedHeader ReadSavedHeader(const Source& source) {
  SavedHeader header = {};
  const size_t size = source.Size();
  if (size == 0) source.Refuse(" is empty");
  source.Read(0, {reinterpret_cast<uint8_t*>(&header), std::min(size, sizeof header)});
  if (std::memcmp(header.magic.data(), kIndexMagic.data(), std::min(size, kIndexMagic.size())) !=
      0) {
    source.Refuse(" is not an ftq index");
  }
  if (size < sizeof header) source.Refuse(" is truncated: it ends inside its header");
  if (header.version < kFirstVersion || header.version > kSecondVersion) {
    source.Refuse(" has format version ", header.version, ", and this ftq reads up to version 4");
  }
  if (header.checksum != header.OwnChecksum())
    source.Refuse(" is damaged: its header's checksum does not match");
  if (header.rows > FTQ_MAX_INDEX_ROWS) {
    source.Refuse(" is damaged: it claims ", header.rows, " rows, and the limit is ",
                  FTQ_MAX_INDEX_ROWS);
  }
  if (header.version == kFirstVersion) header.clusters = 0;
  if (header.clusters > FTQ_MAX_INDEX_ROWS)
    source.Refuse(" is damaged: it claims ", header.clusters, " clusters");
  if (header.blob_bytes > kLargestBlob) source.Refuse(" is damaged: its quantizer is too large");
  if (PlanesOffset(header.blob_bytes) > size)
    source.Refuse(" is truncated: it ends inside its quantizer");
  return header;
}

// Drafts a segment of the planes where they lie. It keeps beside them only what the file lacks: an
// id table if the ids do not ascend, and the scales that searches use. Both are still to be filled.
Draft Adopt(const Quantizer& quantizer, size_t count, const Memory& planes) {
  struct Held {
    Memory planes;
    std::vector<uint32_t> id_slots;
    LargeArray<float> scales;
  };
  const auto held = std::make_shared<Held>(Held{planes, {}, {}});
  const size_t padded = RoundUp(count, kBlockRows);
  const size_t sign_bytes = SignBytes(quantizer);
  RowPlanes rows = {.memory = {held, planes.get()}, .rest = {}};
  BlockPlanes blocks = {.memory = rows.memory, .signs = {}, .floats = {}, .row_numbers = {}};
  rows.ids = reinterpret_cast<int64_t*>(planes.get());
  uint8_t* next = planes.get() + padded * sizeof(int64_t);
  for (size_t factor = 0; factor < quantizer.Factors(); ++factor, next += padded * sizeof(float))
    blocks.floats[factor] = {next, kBlockRows * sizeof(float)};
  blocks.signs = {next, kBlockRows * sign_bytes};
  rows.rest = {next + padded * sign_bytes, quantizer.PackedBytes() - sign_bytes};

  if (!Ascends({rows.ids, count})) held->id_slots.assign(IdTable::SlotsFor(count), IdTable::kEmpty);
  rows.id_slots = held->id_slots.data();
  if (CenterCorrection::IsNeeded(quantizer)) {
    held->scales.resize(padded);
    rows.stored_scales = reinterpret_cast<float*>(blocks.floats[0].data);
    blocks.floats[0].data = reinterpret_cast<uint8_t*>(held->scales.data());
  }
  const SegmentShape shape = {count, held->id_slots.size(), padded / kBlockRows, 0};
  rows.bytes = RowPlanes::In(nullptr, quantizer, shape).bytes;
  blocks.bytes = BlockPlanes::In(nullptr, quantizer, shape).bytes;
  return {quantizer, shape, rows, blocks};
}

// Sorts the snapshot's flat rows into the lists that `bytes` describe. Returns whether they make
// sense.
bool ReadClusters(const Context& context, size_t count, Bytes bytes, Snapshot& snapshot) {
  RowTable& table = snapshot.rows;
  const Quantizer& quantizer = table.GetQuantizer();
  const std::shared_ptr<Ivf> ivf =
      TakeValues<StoredTuning>(bytes, 1).front().Read(RowsBetweenSplits(table.Size()));
  FloatMatrix centroids(count, quantizer.Dim());
  for (size_t list = 0; list < count; ++list)
    std::ranges::copy(TakeValues<float>(bytes, centroids.dim), centroids[list]);
  ivf->first_sizes = std::make_shared<std::vector<uint32_t>>(TakeValues<uint32_t>(bytes, count));
  const std::vector<ListPair> lists = TakeValues<ListPair>(bytes, table.Size());
  try {
    ivf->router =
        std::make_shared<Router>(context, Centroids::Of(std::move(centroids)), quantizer.Metric());
  } catch (const Error&) {
    return false;  // a centroid is not finite, or out of range
  }
  const auto ascend = [&](const ListPair& pair) {
    return pair[0] < std::min<size_t>(pair[1], count) && (pair[1] < count || pair[1] == kNoList);
  };
  if (!ivf->IsValid() || !std::ranges::all_of(lists, ascend)) return false;
  if (!lists.empty())
    table.Splice(0, 1, Rewrite(context.kernels, table, 0, 1, lists, AllocateOnHeap).Result());
  snapshot.layout = ivf;
  return true;
}

}  // namespace

size_t SavedFileBytes(const Snapshot& snapshot) {
  const Quantizer& quantizer = snapshot.rows.GetQuantizer();
  const size_t rows = snapshot.rows.Size();
  const auto* ivf = LayoutAs<Ivf>(snapshot);
  return PlanesOffset(WriteBlob(quantizer).size()) + PlaneBytes(quantizer, rows) +
         ClusterBytes(quantizer, ivf != nullptr ? ivf->Count() : 0, rows);
}

void WriteSavedFile(const Context& context, const Snapshot& snapshot, const WriteAt& write) {
  const RowTable& table = snapshot.rows;
  const auto* clusters = LayoutAs<Ivf>(snapshot);
  table.RequireIntact();
  const ScopedReadAhead read_ahead(table.All());
  const std::vector<uint8_t> blob = WriteBlob(table.GetQuantizer());
  BodyWriter body(write);
  body.Add(blob);
  body.AddZeros(-blob.size() % kernels::kCacheLine);
  WritePlanes(context.kernels, table, body);
  if (clusters != nullptr) WriteClusters(snapshot, *clusters, body);

  const bool plain = clusters == nullptr && table.GetQuantizer().GetFit() == nullptr;
  SavedHeader header = {.magic = kIndexMagic,
                        .version = plain ? kFirstVersion : kSecondVersion,
                        .blob_bytes = static_cast<uint32_t>(blob.size()),
                        .rows = table.Size(),
                        .next_id = table.NextId(),
                        .clusters = clusters != nullptr ? clusters->Count() : 0,
                        .reserved = 0,
                        .body_checksum = body.Flush(),
                        .checksum = 0};
  header.checksum = header.OwnChecksum();
  write(0, header.AsBytes());
}

Quantizer ReadSavedQuantizer(const Source& source) {
  return ReadBlob(source.Read(sizeof(SavedHeader), ReadSavedHeader(source).blob_bytes),
                  Text("the quantizer in ", source.Name()).c_str());
}

Snapshot ReadSavedFile(const Context& context, const Source& source, const Quantizer& quantizer) {
  const SavedHeader header = ReadSavedHeader(source);
  // This can happen only with 32-bit addresses.
  if (header.rows * (quantizer.CodeSize() + 16) + header.clusters * 4 * (quantizer.Dim() + 1) >
      PTRDIFF_MAX)
    source.Refuse(" is too large for this machine");
  const size_t offset = PlanesOffset(header.blob_bytes);
  const size_t end = offset + PlaneBytes(quantizer, header.rows);
  const size_t needed = end + ClusterBytes(quantizer, header.clusters, header.rows);
  if (const size_t size = source.Size(); size != needed) {
    source.Refuse(size < needed ? " is truncated" : " is damaged", ": it has ", size,
                  " bytes, and its ", header.rows, " rows need ", needed);
  }
  const Memory file = source.Load(0, end);
  const std::vector<uint8_t> tail = source.Read(end, needed - end);
  const Bytes body[] = {Bytes(file.get(), end).subspan(sizeof header), tail};
  if (Checksum(body) != header.body_checksum)
    source.Refuse(" is damaged: its checksum does not match");

  Snapshot snapshot = {RowTable(quantizer, header.next_id)};
  if (header.rows > 0) {
    const Draft draft = Adopt(quantizer, header.rows, {file, file.get() + offset});
    for (size_t row = 0; row < header.rows; ++row) {
      if (draft.rows.ids[row] < 0 || static_cast<uint64_t>(draft.rows.ids[row]) >= header.next_id ||
          (draft.shape.id_slots > 0 && !draft.InsertId(row)))
        source.Refuse(" is damaged: an id is repeated or out of range");
    }
    if (CenterCorrection::IsNeeded(quantizer)) CorrectAllScales(context, draft);
    const SegmentView view(std::make_shared<Segment>(
        draft, Origin{source.Maps() ? Origin::kSavedAndMapped : Origin::kSavedAndCopied}));
    if (!HasValidFactors(*view.segment))
      source.Refuse(" is damaged: a scale is negative or not finite");
    snapshot.rows.Append(view);
  }
  if (header.clusters > 0 && !ReadClusters(context, header.clusters, tail, snapshot))
    source.Refuse(" is damaged: its clusters do not suit its rows");
  return snapshot;
}

}  // namespace ftq::index
