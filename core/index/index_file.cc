#include "core/index/index_file.h"

#include <array>

#include "core/base/error.h"
#include "core/base/file.h"
#include "core/cluster/stored_clusters.h"
#include "core/codec/blob.h"

namespace ftq::core {
namespace {

constexpr std::array<char, 8> kMagic = {'F', 'T', 'Q', 'I', 'N', 'D', 'E', 'X'};
// An index that uses nothing later is written as version 1, which ftq 0.1 reads.
constexpr uint32_t kFirstVersion = 1;
constexpr uint32_t kVersion = 2;
constexpr size_t kLargestBlob = size_t{64} << 20;

// The quantizer's blob follows, padded with zeros to a cache line, and then the planes and any
// clusters.
struct Header {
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
    return {reinterpret_cast<const uint8_t*>(this), sizeof(Header)};
  }
  [[nodiscard]] uint64_t OwnChecksum() const {
    return Checksum(AsBytes().first(offsetof(Header, checksum)));
  }
};
static_assert(sizeof(Header) == kernels::kCacheLine);

size_t PlanesOffset(size_t blob_bytes) {
  return sizeof(Header) + RoundUp(blob_bytes, kernels::kCacheLine);
}

size_t TailBytes(size_t clusters, const Quantizer& quantizer, size_t rows) {
  return clusters == 0 ? 0 : ClusterBytes(clusters, quantizer.Dim(), rows);
}

struct Source {
  std::string name;
  size_t size;
  std::function<void(size_t offset, std::span<uint8_t> out)> read;
  std::function<std::shared_ptr<uint8_t>()> map;  // empty to copy

  template <class... Pieces>
  [[noreturn]] void Refuse(const Pieces&... cause) const {
    Fail(FTQ_ERROR_FORMAT, name, cause...);
  }
};

Header ReadHeader(const Source& source) {
  Header header = {};
  if (source.size == 0) source.Refuse(" is empty");
  source.read(0, {reinterpret_cast<uint8_t*>(&header), std::min(source.size, sizeof header)});
  if (std::memcmp(header.magic.data(), kMagic.data(), std::min(source.size, kMagic.size())) != 0) {
    source.Refuse(" is not an ftq index");
  }
  if (source.size < sizeof header) source.Refuse(" is truncated: it ends inside its header");
  if (header.version < kFirstVersion || header.version > kVersion) {
    source.Refuse(" has format version ", header.version, ", and this ftq reads up to version ",
                  kVersion);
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
  if (PlanesOffset(header.blob_bytes) > source.size)
    source.Refuse(" is truncated: it ends inside its quantizer");
  return header;
}

Planes ReadPlanes(const Source& source, const Header& header, const Quantizer& quantizer) {
  const size_t offset = PlanesOffset(header.blob_bytes);
  // Only with 32 bits.
  if (header.rows * (quantizer.CodeSize() + 16) + header.clusters * 4 * (quantizer.Dim() + 1) >
      PTRDIFF_MAX)
    source.Refuse(" is too large for this machine");
  const size_t bytes = Planes::BytesFor(quantizer, header.rows);
  const size_t size = offset + bytes + TailBytes(header.clusters, quantizer, header.rows);
  if (source.size != size) {
    source.Refuse(source.size < size ? " is truncated" : " is damaged", ": it has ", source.size,
                  " bytes, and its ", header.rows, " rows need ", size);
  }
  if (source.map) {
    const std::shared_ptr<uint8_t> file = source.map();
    return {quantizer, static_cast<size_t>(header.rows),
            std::shared_ptr<uint8_t>(file, file.get() + offset)};
  }
  Planes planes(quantizer, header.rows);
  source.read(offset, {planes.Memory(), bytes});
  return planes;
}

std::unique_ptr<Index> Read(const Context& context, const Source& source) {
  const Header header = ReadHeader(source);
  std::vector<uint8_t> blob(PlanesOffset(header.blob_bytes) - sizeof header);
  source.read(sizeof header, blob);
  Quantizer stored = ReadBlob(Bytes(blob).first(header.blob_bytes),
                              Text("the quantizer in ", source.name).c_str());

  return std::make_unique<Index>(std::move(stored), [&](const Quantizer& quantizer) {
    Planes planes = ReadPlanes(source, header, quantizer);
    std::vector<uint8_t> tail(TailBytes(header.clusters, quantizer, header.rows));
    source.read(source.size - tail.size(), tail);
    const Bytes body[] = {blob, {planes.Memory(), Planes::BytesFor(quantizer, header.rows)}, tail};
    if (Checksum(body) != header.body_checksum)
      source.Refuse(" is damaged: its checksum does not match");
    for (size_t factor = 0; factor < quantizer.Factors(); ++factor) {
      const bool valid =
          std::all_of(planes.Factor(factor), planes.Factor(factor) + header.rows,
                      [&](float value) { return quantizer.IsFactor(factor, value); });
      if (!valid) source.Refuse(" is damaged: a scale is negative or not finite");
    }
    auto store =
        RowStore::Adopt(context, quantizer, std::move(planes), header.rows, header.next_id);
    if (!store) source.Refuse(" is damaged: an id is repeated or out of range");
    Contents contents = {std::move(*store)};
    if (header.clusters == 0) return contents;
    contents.clusters = ReadClusters(context, contents.rows, header.clusters, tail);
    if (!contents.clusters) source.Refuse(" is damaged: its clusters do not suit its rows");
    return contents;
  });
}

}  // namespace

size_t IndexBytes(const Index& index) {
  return PlanesOffset(WriteBlob(index.GetQuantizer()).size()) +
         Planes::BytesFor(index.GetQuantizer(), index.Size()) +
         TailBytes(index.GetLayout().clusters, index.GetQuantizer(), index.Size());
}

void WriteIndex(const Context& context, const Index& index,
                const std::function<void(std::span<const Bytes>)>& write) {
  std::vector<uint8_t> blob = WriteBlob(index.GetQuantizer());
  const auto blob_bytes = static_cast<uint32_t>(blob.size());
  blob.resize(PlanesOffset(blob_bytes) - sizeof(Header));

  index.WithCompactStore(context, [&](const Contents& contents) {
    const auto& [store, clusters] = contents;
    std::vector<Bytes> pieces = store.Data().Pieces(store.Size());
    pieces.insert(pieces.begin(), blob);
    std::vector<uint8_t> tail;
    if (clusters) pieces.emplace_back(tail = WriteClusters(*clusters, store));
    const bool plain = !clusters && index.GetQuantizer().GetFit() == nullptr;
    Header header = {kMagic,
                     plain ? kFirstVersion : kVersion,
                     blob_bytes,
                     store.Size(),
                     store.NextId(),
                     clusters ? clusters->Count() : 0,
                     0,
                     Checksum(pieces),
                     0};
    header.checksum = header.OwnChecksum();
    pieces.insert(pieces.begin(), header.AsBytes());
    write(pieces);
  });
}

std::unique_ptr<Index> LoadIndex(const Context& context, const std::string& path, bool mapped) {
  const InputFile file(path);
  Source source = {Text("'", path, "'"),
                   file.Size(),
                   [&](size_t offset, std::span<uint8_t> out) { file.Read(offset, out); },
                   {}};
  if (mapped) source.map = [&] { return file.Map(); };
  return Read(context, source);
}

std::unique_ptr<Index> ReadIndex(const Context& context, Bytes bytes) {
  const auto read = [&](size_t offset, std::span<uint8_t> out) {
    std::ranges::copy(bytes.subspan(offset, out.size()), out.begin());
  };
  return Read(context, {"data", bytes.size(), read, {}});
}

}  // namespace ftq::core
