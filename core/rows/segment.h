// Segments, the immutable pieces in which an index keeps its rows.
//
// Terms
//   row      One stored vector. Within a segment, rows are numbered in the order of insertion.
//   entry    What a scan reads of a row: its signs, and the floats that turn sums into scores.
//   block    64 entries, with their signs transposed as the kernels want them.
//   place    The position of an entry: 64 × its block + its lane.
//   rest     The bits of a row's code other than its signs, read only to rescore it.
//
// A segment has two parts, which are the same bytes in memory and in a file:
//
//   rows:    | ids | id table | stored scales | rest |
//   blocks:  | list directory | primary masks | places | block | block | ...
//   a block: | signs | scales | (second scales) | (offsets) | (row numbers) |
//
// In a flat segment, entry i is that of row i. In a clustered one, the entries are sorted into
// posting lists, and a row has one in each of its one or two lists. The entry in its lower list is
// its primary entry, so a full scan reads those and skips the others.
//
// Invariants
//   - A segment has at least one row, and never changes once another thread can see it.
//   - Entries past the end of a list or of the rows are zeros.
//   - A mapped segment may be damaged. Until RequireIntact has passed, each stored position must be
//     range-checked where it is used, as the accessors here do.
#pragma once

#include <array>
#include <atomic>
#include <string>

#include "core/base/checksum.h"
#include "core/base/large_array.h"
#include "core/rows/id_table.h"
#include "core/search/tile_scorer.h"

namespace ftq::core {

// Whether an index's signs are the top bits of the codes, and not a part of their own as in qjl.
inline bool SplitsCodes(const Quantizer& quantizer) {
  return quantizer.Parts().back().codebook->bits > 1;
}

inline size_t SignBytes(const Quantizer& quantizer) { return quantizer.RotatedDim() / 8; }

// A smaller segment is soon merged, and is not worth a mapping of its own.
inline constexpr size_t kLargeSegmentBytes = size_t{256} << 10;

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
  float* stored_scales = nullptr;  // null unless searches use others; see Rescaler
  // For `scaled`, the bit planes of kernels::CodeRows. For qjl, the packed first part.
  MutableRows rest;

  // Lays them out in `memory`, or just counts their bytes if that is null.
  static RowPlanes In(Memory memory, const Quantizer& quantizer, const SegmentShape& shape);
  // The same in fresh memory, with an empty id table.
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
  // The same in fresh memory, with zeros wherever a builder may leave bytes unwritten.
  static BlockPlanes New(const Allocate& allocate, const Quantizer& quantizer,
                         const SegmentShape& shape);

  [[nodiscard]] float& Float(size_t factor, size_t place) const {
    return reinterpret_cast<float*>(floats[factor][place / kBlockRows])[place % kBlockRows];
  }
  [[nodiscard]] uint32_t& RowNumber(size_t place) const {
    return reinterpret_cast<uint32_t*>(row_numbers[place / kBlockRows])[place % kBlockRows];
  }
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
  Segment(const Quantizer& quantizer, const SegmentShape& shape, RowPlanes rows, BlockPlanes blocks,
          Origin origin = {});

  [[nodiscard]] const Quantizer& GetQuantizer() const { return quantizer_; }
  [[nodiscard]] const SegmentShape& Shape() const { return shape_; }
  [[nodiscard]] const RowPlanes& ByRow() const { return rows_; }
  [[nodiscard]] const BlockPlanes& ByBlock() const { return blocks_; }
  [[nodiscard]] const Origin& GetOrigin() const { return origin_; }
  [[nodiscard]] size_t Size() const { return shape_.rows; }
  [[nodiscard]] size_t Blocks() const { return shape_.blocks; }
  [[nodiscard]] size_t ByteSize() const { return rows_.bytes + blocks_.bytes; }
  [[nodiscard]] bool IsClustered() const { return shape_.lists > 0; }
  [[nodiscard]] IdTable Ids() const {
    return {{rows_.ids, Size()}, {rows_.id_slots, static_cast<size_t>(shape_.id_slots)}};
  }

  [[nodiscard]] size_t RowAt(size_t place) const {
    return IsClustered() ? std::min<size_t>(blocks_.RowNumber(place), Size() - 1) : place;
  }
  // Returns the place of the row's primary entry.
  [[nodiscard]] size_t PlaceOf(size_t row) const;
  [[nodiscard]] uint64_t PrimaryMask(size_t block) const {
    return IsClustered() ? blocks_.primary_masks[block] : FirstRows(Size() - block * kBlockRows);
  }
  [[nodiscard]] kernels::RowTerms Terms(size_t block) const;

  // Returns one of the floats of a row's code, as it was encoded.
  [[nodiscard]] float StoredFactor(size_t factor, size_t row) const;
  // Copies one entry's signs out of its block.
  void GatherSigns(size_t place, uint8_t* out) const;

  [[nodiscard]] std::span<const ListSpan> Directory() const {
    return {blocks_.directory, static_cast<size_t>(shape_.lists)};
  }
  // Returns a list's entries, which may be none. If they are in a file, it asks for them to be
  // read.
  [[nodiscard]] ListSpan Probe(uint32_t list) const;

  // Throws FTQ_ERROR_FORMAT if its bytes are damaged. It reads them all, but only the first time.
  void RequireIntact() const;

  // A probe of a mapped segment should read no more of the file than it needs, so reading ahead is
  // off. While one of these lives, it is on.
  class InOrder {
   public:
    explicit InOrder(const Segment& segment);
    InOrder(const InOrder&) = delete;
    InOrder& operator=(const InOrder&) = delete;
    ~InOrder();

   private:
    const Segment& segment_;
  };

 private:
  enum class Health : uint8_t { kUnread, kIntact, kDamaged };

  void Advise(bool in_order) const;

  const Quantizer& quantizer_;
  SegmentShape shape_;
  RowPlanes rows_;
  BlockPlanes blocks_;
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
    visit(place / kBlockRows, FirstRows(end - place) << place % kBlockRows);
}

// Calls visit(the number of each bit that is set), from the lowest.
template <class Visit>
void ForEachBit(uint64_t bits, const Visit& visit) {
  for (; bits != 0; bits &= bits - 1) visit(static_cast<size_t>(std::countr_zero(bits)));
}

}  // namespace ftq::core
