// The index file of versions 3 and 4, which grows by commits. docs/formats.md gives it byte by
// byte.
//
//   | header | header | extent | extent | ... | manifest | extent | ... | manifest |
//
// Terms
//   extent    Some bytes of the file, with their checksum. Once written they never change.
//   manifest  The extent that ends a commit, and names every other extent that the index then uses.
//   header    Points at the latest manifest. There are two, so that one is always whole.
#pragma once

#include "index/file/source.h"
#include "index/file/stored_layouts.h"

namespace ftq::index {

inline constexpr uint32_t kCommitVersion = 3;
// Only a commit whose graph has patches gets this version, so that release 0.3 reads all others.
inline constexpr uint32_t kPatchedVersion = 4;
// Each header has a page to itself, so that a torn write of one cannot touch the other.
inline constexpr size_t kHeaderSpacing = 4096;
inline constexpr size_t kFirstExtent = 2 * kHeaderSpacing;

struct Extent {
  uint64_t offset = 0;  // a multiple of a cache line
  uint64_t size = 0;
  uint64_t checksum = 0;

  [[nodiscard]] uint64_t End() const { return offset + size; }
  bool operator==(const Extent&) const = default;
};

struct CommitHeader {
  std::array<char, 8> magic = kIndexMagic;
  uint32_t version = kCommitVersion;
  uint32_t unused = 0;
  uint64_t generation = 0;  // the valid header with the higher one counts
  Extent manifest;
  uint64_t reserved = 0;
  uint64_t checksum = 0;  // of the fields above

  [[nodiscard]] uint64_t OwnChecksum() const {
    return Checksum(Bytes(reinterpret_cast<const uint8_t*>(this), sizeof *this - sizeof checksum));
  }
};

// A manifest is this, then a SegmentDescriptor for each segment, then each segment's listed
// removals, and in version 4 the Extent of each of the graph's patches.
struct ManifestHead {
  uint64_t next_id = 0;
  uint64_t segments = 0;
  Extent quantizer;
  // These are zeros unless the index is clustered.
  uint64_t lists = 0;
  Extent centroids;
  Extent router;  // its centre, its codes, and the first size of each list
  StoredTuning tuning;
  uint32_t rows_until_split = 0;
  // These are zeros unless it has a graph.
  StoredGraphShape graph_shape;
  Extent graph;
  StoredEffort tuned;
};

// A segment's removed rows are those in its bitmap and those that the manifest lists. So a commit
// that removes a few rows need not write the bitmap again.
struct SegmentDescriptor {
  SegmentShape shape = {};
  Extent rows;
  Extent blocks;
  Extent removed_bitmap;
  uint64_t listed_removals = 0;
};

static_assert(sizeof(CommitHeader) == 64 && sizeof(ManifestHead) == 192 &&
              sizeof(SegmentDescriptor) == 112);

// What a commit holds, and which objects in memory those bytes stand for. The next commit writes
// only what is not here, and the next refresh maps only that.
struct Catalog {
  struct StoredSegment {
    SegmentDescriptor descriptor;
    std::vector<uint32_t> listed;
    size_t removed = 0;     // in all
    uint64_t identity = 0;  // of its SegmentView
    std::weak_ptr<const Segment> segment;
  };

  CommitHeader header;
  ManifestHead head;
  std::weak_ptr<const Layout> layout;  // as it was read
  uint64_t layout_identity = 0;
  std::vector<StoredSegment> segments;
  std::vector<Extent> patches = {};
  std::shared_ptr<const Graph> graph = nullptr;  // the next patch holds what differs from this

  // Whether a patch can lead from the commit's graph to this one.
  [[nodiscard]] bool Precedes(const Graph& later) const {
    return graph != nullptr && graph->lineage == later.lineage &&
           graph->shape.nodes <= later.shape.nodes;
  }
  // Returns null if the view's segment is not in the file.
  [[nodiscard]] const StoredSegment* Find(const SegmentView& view) const {
    const auto found = std::ranges::find(segments, view.identity, &StoredSegment::identity);
    return found != segments.end() ? &*found : nullptr;
  }
};

}  // namespace ftq::index
