#include "index/segment/segment.h"

#include <utility>

#include "core/base/error.h"
#include "core/score/center_correction.h"
#include "index/segment/segment_check.h"
#include "os/file.h"

namespace ftq::index {
namespace {

// Hands out arrays one after another, each starting on a cache line.
class PlaneCursor {
 public:
  explicit PlaneCursor(uint8_t* base) : base_(base) {}

  template <class T>
  T* Take(size_t count) {
    uint8_t* array = base_ != nullptr && count > 0 ? base_ + bytes_ : nullptr;
    bytes_ += RoundUp(count * sizeof(T), kernels::kCacheLine);
    return reinterpret_cast<T*>(array);
  }
  [[nodiscard]] size_t ByteSize() const { return bytes_; }

 private:
  uint8_t* base_;
  size_t bytes_ = 0;
};

void ClearPaddingAfter(void* array, size_t bytes) {
  if (array != nullptr)
    std::memset(static_cast<uint8_t*>(array) + bytes, 0, -bytes % kernels::kCacheLine);
}

}  // namespace

RowPlanes RowPlanes::In(Memory memory, const Quantizer& quantizer, const SegmentShape& shape) {
  PlaneCursor cursor(memory.get());
  RowPlanes planes = {.memory = std::move(memory), .rest = {}};
  planes.ids = cursor.Take<int64_t>(shape.rows);
  planes.id_slots = cursor.Take<uint32_t>(shape.id_slots);
  planes.stored_scales = cursor.Take<float>(CenterCorrection::IsNeeded(quantizer) ? shape.rows : 0);
  planes.rest.stride = quantizer.PackedBytes() - SignBytes(quantizer);
  planes.rest.data = cursor.Take<uint8_t>(shape.rows * planes.rest.stride);
  if (planes.rest.stride == 0) planes.rest.data = planes.memory.get();
  planes.bytes = cursor.ByteSize();
  return planes;
}

RowPlanes RowPlanes::New(const Allocate& allocate, const Quantizer& quantizer,
                         const SegmentShape& shape) {
  RowPlanes planes = In(allocate(In(nullptr, quantizer, shape).bytes), quantizer, shape);
  std::fill_n(planes.id_slots, shape.id_slots, IdTable::kEmpty);
  ClearPaddingAfter(planes.ids, shape.rows * sizeof(int64_t));
  ClearPaddingAfter(planes.id_slots, shape.id_slots * sizeof(uint32_t));
  ClearPaddingAfter(planes.stored_scales, shape.rows * sizeof(float));
  ClearPaddingAfter(planes.rest.data, shape.rows * planes.rest.stride);
  return planes;
}

BlockPlanes BlockPlanes::In(Memory memory, const Quantizer& quantizer, const SegmentShape& shape) {
  PlaneCursor cursor(memory.get());
  BlockPlanes planes = {.memory = std::move(memory), .signs = {}, .floats = {}, .row_numbers = {}};
  const size_t clustered = shape.lists > 0 ? 1 : 0;
  planes.directory = cursor.Take<ListSpan>(shape.lists);
  planes.primary_masks = cursor.Take<uint64_t>(clustered * shape.blocks);
  planes.places = cursor.Take<uint8_t>(clustered * shape.rows * shape.PlaceBytes());

  const size_t stride = core::BlockBytes(quantizer) + clustered * kBlockRows * sizeof(uint32_t);
  PlaneCursor block(cursor.Take<uint8_t>(shape.blocks * stride));
  planes.signs = {block.Take<uint8_t>(kBlockRows * SignBytes(quantizer)), stride};
  for (size_t factor = 0; factor < BlockFactors(quantizer); ++factor)
    planes.floats[factor] = {block.Take<uint8_t>(kBlockRows * sizeof(float)), stride};
  planes.row_numbers = {block.Take<uint8_t>(clustered * kBlockRows * sizeof(uint32_t)), stride};
  planes.bytes = cursor.ByteSize();
  return planes;
}

BlockPlanes BlockPlanes::New(const Allocate& allocate, const Quantizer& quantizer,
                             const SegmentShape& shape) {
  BlockPlanes planes = In(allocate(In(nullptr, quantizer, shape).bytes), quantizer, shape);
  uint8_t* const start = planes.memory.get();
  std::fill(shape.lists > 0 ? start : planes.signs[shape.blocks - 1], start + planes.bytes, 0);
  return planes;
}

BlockView Draft::View() const {
  return {blocks.signs,
          {blocks.floats[0], blocks.floats[1], blocks.floats[2]},
          blocks.row_numbers,
          rows.rest,
          static_cast<size_t>(shape.rows)};
}

bool Draft::InsertId(size_t row) const {
  const std::optional<size_t> slot = Ids().SlotOf(rows.ids[row]);
  return slot && std::exchange(rows.id_slots[*slot], row) == IdTable::kEmpty;
}

Segment::Segment(const Segment& rows, Draft draft, Origin origin)
    : Segment({draft.quantizer, draft.shape, rows.planes_.rows, std::move(draft.blocks)},
              std::move(origin)) {}

Segment::Segment(Draft draft, Origin origin)
    : planes_(std::move(draft)),
      view_(planes_.View()),
      origin_(std::move(origin)),
      health_(origin_.kind == Origin::kCommit && !origin_.verified ? Health::kUnread
                                                                   : Health::kIntact),
      // Advice about a part of a mapping splits that mapping.
      requested_(origin_.kind == Origin::kCommit && ByteSize() >= kLargeSegmentBytes ? Shape().lists
                                                                                     : 0) {
  assert(Size() > 0 && Blocks() * kBlockRows >= Size());
  Advise(false);
}

size_t Segment::PlaceOf(size_t row) const {
  if (!IsClustered()) return row;
  const uint8_t* places = planes_.blocks.places;
  const uint64_t place =
      Shape().PlaceBytes() == 4 ? LoadAt<uint32_t>(places, row) : LoadAt<uint64_t>(places, row);
  return std::min<uint64_t>(place, Blocks() * kBlockRows - 1);
}

float Segment::StoredFactor(size_t factor, size_t row) const {
  if (factor == 0 && StoredScales() != nullptr) return StoredScales()[row];
  return view_.Float(factor, PlaceOf(row));
}

void Segment::GatherSigns(size_t place, uint8_t* out) const {
  const uint8_t* column =
      view_.signs[place / kBlockRows] + kernels::BlockedOffset(place % kBlockRows, 0);
  for (size_t i = 0, bytes = SignBytes(GetQuantizer()); i < bytes;
       i += 4, column += 4 * kBlockRows) {
    out[i] = column[0];
    out[i + 1] = column[kBlockRows];
    out[i + 2] = column[2 * kBlockRows];
    out[i + 3] = column[3 * kBlockRows];
  }
}

ListSpan Segment::Probe(uint32_t list) const {
  const std::span<const ListSpan> directory = Directory();
  // Where no list is empty, each stands at its own number.
  size_t slot = list;
  if (slot >= directory.size() || directory[slot].list != list)
    slot = std::ranges::lower_bound(directory, list, {}, &ListSpan::list) - directory.begin();
  if (slot == directory.size()) return {};
  const ListSpan span = directory[slot];
  const size_t places = Blocks() * kBlockRows;
  if (span.list != list || span.first > places || span.size > places - span.first) return {};

  if (!requested_.empty() && !requested_[slot].load(std::memory_order_relaxed)) {
    requested_[slot].store(true, std::memory_order_relaxed);
    os::Advise({view_.signs[span.first / kBlockRows],
                view_.signs[DivideUp(span.first + span.size, kBlockRows)]},
               os::Access::kSoon);
  }
  return span;
}

void Segment::RequireIntact() const {
  if (health_ == Health::kUnread)
    health_ = MatchesChecksums(*this) && IsWellFormed(*this) ? Health::kIntact : Health::kDamaged;
  if (health_ == Health::kDamaged)
    Fail(FTQ_ERROR_FORMAT, origin_.name, " is damaged: a segment's checksum does not match");
}

void Segment::Advise(bool in_order) const {
  if (requested_.empty()) return;
  const os::Access access = in_order ? os::Access::kInOrder : os::Access::kScattered;
  os::Advise(RowBytes(), access);
  os::Advise(BlockBytes(), access);
}

Segment::ReadAhead::ReadAhead(const Segment& segment) : segment_(segment) {
  if (segment_.readers_in_order_++ == 0) segment_.Advise(true);
}

Segment::ReadAhead::~ReadAhead() {
  if (--segment_.readers_in_order_ == 0) segment_.Advise(false);
}

}  // namespace ftq::index
