// Segments, the immutable pieces in which an index keeps its rows.
//
// Within a segment, rows are numbered in the order of insertion. core/shortlist/block_view.h has
// the terms entry, block, place and rest.
//
// A segment has two parts, which are the same bytes in memory and in a file:
//
//   rows:    | ids | id table | stored scales | rest |
//   blocks:  | list directory | primary masks | places | block | block | ...
//   a block: | signs | scales | (second scales) | (offsets) | (signs' scales) | (row numbers) |
//
// In a flat segment, entry i is that of row i. In a clustered one, the entries are sorted into
// posting lists, and a row has one in each of its one or two lists. The entry in its lower list is
// its primary entry, so a full scan reads those and skips the others.
//
// Invariants
//   - A segment has at least one row. Its builder writes to a Draft, and a Segment only reads.
//   - Entries past the end of a list or of the rows are zeros.
//   - A mapped segment may be damaged. Until RequireIntact has passed, each stored position must be
//     range-checked where it is used, as the accessors here do.
#pragma once

#include <ftq/index.h>

#include <array>
#include <atomic>
#include <string>

#include "core/base/checksum.h"
#include "core/base/large_array.h"
#include "core/shortlist/block_view.h"
#include "index/segment/id_table.h"
#include "index/segment/thresholds.h"

namespace ftq::index {

using namespace core;

// The lists that hold a row, the lower first. The second may be kNoList.
using ListPair = std::array<uint32_t, 2>;
inline constexpr uint32_t kNoList = UINT32_MAX;

// The entries of one posting list, of which the primary ones come first.
struct ListSpan {
  uint32_t list;
  uint32_t size;
  uint64_t first;  // a place
};

// The counts from which a segment's layout follows.
struct SegmentShape {
  uint64_t rows;
  uint64_t id_slots;  // 0 if the ids ascend
  uint64_t blocks;
  uint64_t lists;  // in its directory; 0 if it is flat

  [[nodiscard]] size_t PlaceBytes() const { return blocks > UINT32_MAX / kBlockRows ? 8 : 4; }
};

// The arrays that have an item for each row.
struct RowPlanes {
  Memory memory;  // keeps them alive
  size_t bytes = 0;
  int64_t* ids = nullptr;
  uint32_t* id_slots = nullptr;
  float* stored_scales = nullptr;  // null unless searches use others; see CenterCorrection
  MutableRows rest;

  // Lays them out in `memory`, or just counts their bytes if that is null.
  static RowPlanes In(Memory memory, const Quantizer& quantizer, const SegmentShape& shape);
  // Lays them out in fresh memory, with an empty id table.
  static RowPlanes New(const Allocate& allocate, const Quantizer& quantizer,
                       const SegmentShape& shape);
};

// The arrays that a scan reads. Each MutableRows is indexed by block.
struct BlockPlanes {
  Memory memory;
  size_t bytes = 0;
  MutableRows signs;
  MutableRows floats[Quantizer::kMaxFactors];  // in the order of a code's factors
  // The others are only in a clustered segment.
  MutableRows row_numbers;
  ListSpan* directory = nullptr;      // of the lists that have entries, in ascending order
  uint64_t* primary_masks = nullptr;  // a word for each block
  uint8_t* places = nullptr;          // of each row's primary entry

  static BlockPlanes In(Memory memory, const Quantizer& quantizer, const SegmentShape& shape);
  // Lays them out in fresh memory, with zeros wherever a builder may leave bytes unwritten.
  static BlockPlanes New(const Allocate& allocate, const Quantizer& quantizer,
                         const SegmentShape& shape);

  [[nodiscard]] float& Float(size_t factor, size_t place) const {
    return reinterpret_cast<float*>(floats[factor][place / kBlockRows])[place % kBlockRows];
  }
  [[nodiscard]] uint32_t& RowNumber(size_t place) const {
    return reinterpret_cast<uint32_t*>(row_numbers[place / kBlockRows])[place % kBlockRows];
  }
};

// A segment that is still being written.
struct Draft {
  const Quantizer& quantizer;
  SegmentShape shape;
  RowPlanes rows;
  BlockPlanes blocks;

  [[nodiscard]] BlockView View() const;
  [[nodiscard]] IdTable Ids() const {
    return {{rows.ids, static_cast<size_t>(shape.rows)},
            {rows.id_slots, static_cast<size_t>(shape.id_slots)}};
  }
  // Enters a row in the hash table of ids, and returns whether its id is new.
  [[nodiscard]] bool InsertId(size_t row) const;
};

// Where a segment's bytes came from.
struct Origin {
  enum Kind : uint8_t {
    kBuilt,   // they are in this process's own memory
    kCommit,  // they are mapped from a file of version 3
    // Some or all lie as in a file of version 1 or 2, and not as described above.
    kSavedAndMapped,
    kSavedAndCopied,
  };
  Kind kind = kBuilt;
  // The rest is for kCommit.
  std::string name = {};
  uint64_t row_checksum = 0;
  uint64_t block_checksum = 0;
  bool verified = false;

  [[nodiscard]] bool IsSaved() const { return kind == kSavedAndMapped || kind == kSavedAndCopied; }
};

class Segment {
 public:
  explicit Segment(Draft draft, Origin origin = {});
  // Takes the draft's blocks, and shares the row planes of `rows`, which has the same rows.
  Segment(const Segment& rows, Draft draft, Origin origin);

  [[nodiscard]] const Quantizer& GetQuantizer() const { return planes_.quantizer; }
  [[nodiscard]] const SegmentShape& Shape() const { return planes_.shape; }
  [[nodiscard]] const BlockView& View() const { return view_; }
  [[nodiscard]] const Origin& GetOrigin() const { return origin_; }
  [[nodiscard]] size_t Size() const { return Shape().rows; }
  [[nodiscard]] size_t Blocks() const { return Shape().blocks; }
  [[nodiscard]] bool IsClustered() const { return Shape().lists > 0; }
  [[nodiscard]] IdTable Ids() const { return planes_.Ids(); }
  [[nodiscard]] const float* StoredScales() const { return planes_.rows.stored_scales; }
  // The two parts, as a file holds them. They are valid unless the origin IsSaved.
  [[nodiscard]] Bytes RowBytes() const { return {planes_.rows.memory.get(), planes_.rows.bytes}; }
  [[nodiscard]] Bytes BlockBytes() const {
    return {planes_.blocks.memory.get(), planes_.blocks.bytes};
  }
  [[nodiscard]] size_t ByteSize() const { return planes_.rows.bytes + planes_.blocks.bytes; }

  [[nodiscard]] size_t RowAt(size_t place) const { return view_.RowAt(place); }
  // Returns the place of the row's primary entry.
  [[nodiscard]] size_t PlaceOf(size_t row) const;
  [[nodiscard]] uint64_t PrimaryMask(size_t block) const {
    return IsClustered() ? planes_.blocks.primary_masks[block]
                         : LowBits(Size() - block * kBlockRows);
  }

  // Returns one of the floats of a row's code, as it was encoded.
  [[nodiscard]] float StoredFactor(size_t factor, size_t row) const;
  // Copies one entry's signs out of its block.
  void GatherSigns(size_t place, uint8_t* out) const;

  [[nodiscard]] std::span<const ListSpan> Directory() const {
    return {planes_.blocks.directory, static_cast<size_t>(Shape().lists)};
  }
  // Returns a list's entries, which may be none. If they are in a file, it asks for them to be
  // read.
  [[nodiscard]] ListSpan Probe(uint32_t list) const;

  // Throws FTQ_ERROR_FORMAT if its bytes are damaged. It reads them all, but only the first time.
  void RequireIntact() const;

  // A probe of a mapped segment should read no more of the file than it needs, so reading ahead is
  // off. While one of these lives, it is on.
  class ReadAhead {
   public:
    explicit ReadAhead(const Segment& segment);
    ReadAhead(const ReadAhead&) = delete;
    ReadAhead& operator=(const ReadAhead&) = delete;
    ~ReadAhead();

   private:
    const Segment& segment_;
  };

 private:
  enum class Health : uint8_t { kUnread, kIntact, kDamaged };

  void Advise(bool in_order) const;

  Draft planes_;
  BlockView view_;
  Origin origin_;
  mutable std::atomic<Health> health_;
  mutable std::atomic<size_t> readers_in_order_ = 0;
  mutable std::vector<std::atomic<bool>> requested_;  // for each list, if it is mapped
};

using SegmentPtr = std::shared_ptr<const Segment>;

// Calls visit(block, mask) for the entries of a list.
template <class Visit>
void ForEachBlock(const ListSpan& span, const Visit& visit) {
  const size_t end = span.first + span.size;
  for (size_t place = span.first; place < end; place = RoundUp(place + 1, kBlockRows))
    visit(place / kBlockRows, LowBits(end - place) << place % kBlockRows);
}

}  // namespace ftq::index
