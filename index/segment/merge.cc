#include "index/segment/merge.h"

#include <utility>

#include "core/base/error.h"
#include "core/base/scratch.h"
#include "core/shortlist/block_tiles.h"
#include "dispatch/parallel.h"

namespace ftq::index {
namespace {

constexpr size_t kBlocksBetweenInterrupts = 1024;

// Calls visit(view, first row, count, its new number) for each run of rows that are kept.
template <class Visit>
void ForEachKeptRun(const MergeRequest& request, const Visit& visit) {
  constexpr size_t kLongestRun = kBlocksBetweenInterrupts * kBlockRows;
  size_t done = 0;
  for (const SegmentView& view : request.sources) {
    const size_t base = view.first - request.sources.front().first;
    for (size_t row = 0, rows = view.segment->Size(); row < rows;) {
      const size_t first = row;
      const size_t end = std::min(rows, RoundUp(row + 1, kLongestRun));
      while (row < end && request.numbers.Keeps(base + row)) ++row;
      if (row > first) visit(view, first, row - first, std::exchange(done, done + row - first));
      row += row < end ? 1 : 0;
      if (row % kLongestRun == 0) dispatch::CheckInterrupt();
    }
  }
}

bool KeptIdsAscend(const MergeRequest& request) {
  bool ascend = true;
  int64_t last = -1;
  ForEachKeptRun(request, [&](const SegmentView& view, size_t first, size_t count, size_t /*to*/) {
    const IdTable table = view.segment->Ids();
    const std::span<const int64_t> ids = table.ids.subspan(first, count);
    ascend = ascend && ids.front() > last && (!table.IsHashed() || Ascends(ids));
    last = ids.back();
  });
  return ascend;
}

void CopyRows(const MergeRequest& request, Draft& draft) {
  const RowPlanes& out = draft.rows =
      RowPlanes::New(request.allocate, draft.quantizer, draft.shape);
  ForEachKeptRun(request, [&](const SegmentView& view, size_t first, size_t count, size_t to) {
    std::copy_n(&view.segment->Ids().ids[first], count, out.ids + to);
    std::copy_n(view.rest[first], count * view.rest.stride, out.rest[to]);
    if (out.stored_scales != nullptr)
      std::copy_n(view.segment->StoredScales() + first, count, out.stored_scales + to);
    // A removed row may share its id with a live one, so the table leaves it out.
    for (size_t i = 0; draft.shape.id_slots > 0 && i < count; ++i) {
      if (view.IsLive(first + i)) std::ignore = draft.InsertId(to + i);
    }
  });
}

// Decides where each posting list lies, and hands out the places in it.
class ListLayout {
 public:
  explicit ListLayout(const MergeRequest& request) {
    FindLists(request);
    next_.resize(directory_.size());
    size_t entries = 0;
    ForEachEntry(request, [&](uint32_t list, size_t which) {
      ++next_[SlotOf(list)][which];
      ++entries;
    });
    // Starting each list on a block of its own saves a block in every probe. Short lists would
    // waste too much memory that way.
    const size_t alignment = entries >= 2 * kBlockRows * directory_.size() ? kBlockRows : 1;
    for (size_t slot = 0; slot < directory_.size(); ++slot) {
      const auto [primary, secondary] = next_[slot];
      directory_[slot].size = primary + secondary;
      directory_[slot].first = end_ = RoundUp(end_, alignment);
      next_[slot] = {end_, end_ + primary};
      end_ += primary + secondary;
    }
  }

  [[nodiscard]] std::span<const ListSpan> Directory() const { return directory_; }
  [[nodiscard]] size_t Blocks() const { return DivideUp(end_, kBlockRows); }
  // `which` is 0 for a row's primary entry, and 1 for its other.
  size_t NextPlace(uint32_t list, size_t which) { return next_[SlotOf(list)][which]++; }

 private:
  template <class Visit>
  static void ForEachEntry(const MergeRequest& request, const Visit& visit) {
    for (size_t row = 0; row < request.lists.size(); ++row) {
      if (!request.numbers.Keeps(row)) continue;
      assert(request.lists[row][0] < request.lists[row][1]);
      visit(request.lists[row][0], 0);
      if (request.lists[row][1] != kNoList) visit(request.lists[row][1], 1);
    }
  }

  void FindLists(const MergeRequest& request) {
    uint32_t last = 0;
    ForEachEntry(request, [&](uint32_t list, size_t /*which*/) { last = std::max(last, list); });
    used_.resize(last / 64 + 1);
    ForEachEntry(request, [&](uint32_t list, size_t /*which*/) {
      used_[list / 64].first |= uint64_t{1} << list % 64;
    });
    for (uint32_t word = 0; word < used_.size(); ++word) {
      used_[word].second = directory_.size();
      ForEachBit(used_[word].first,
                 [&](uint32_t bit) { directory_.push_back({64 * word + bit, 0, 0}); });
    }
  }

  [[nodiscard]] size_t SlotOf(uint32_t list) const {
    const auto [bits, before] = used_[list / 64];
    return before + PopCount(bits & LowBits(list % 64));
  }

  // For each 64 lists: a bit for each that has entries, and how many earlier lists have.
  std::vector<std::pair<uint64_t, size_t>> used_;
  std::vector<ListSpan> directory_;
  std::vector<std::array<size_t, 2>> next_;
  size_t end_ = 0;
};

// Writing one entry into a block would touch a cache line for each byte of its signs. So the signs
// are first written row by row, and each block is transposed at the end.
class EntryCopier {
 public:
  EntryCopier(const KernelTable& kernels, const MergeRequest& request, const Draft& target,
              ListLayout* layout)
      : kernels_(kernels),
        request_(request),
        target_(target),
        out_(target.blocks),
        layout_(layout),
        bytes_(SignBytes(target.quantizer)),
        work_(scratch_.Take<uint8_t>(kBlockRows * RoundUp(bytes_, kernels::kPieceBytes))) {}

  void CopyAll() {
    for (const SegmentView& view : request_.sources) {
      for (size_t block = 0; block < view.segment->Blocks(); ++block) {
        if ((block + 1) % kBlocksBetweenInterrupts == 0) dispatch::CheckInterrupt();
        CopyBlock(view, block);
      }
    }
    for (size_t block = 0; block < target_.shape.blocks; ++block) {
      std::copy_n(out_.signs[block], kBlockRows * bytes_, work_);
      kernels_.BlockSigns({work_, bytes_}, kBlockRows, bytes_, out_.signs[block], {});
    }
  }

 private:
  void CopyBlock(const SegmentView& view, size_t block) {
    const Segment& source = *view.segment;
    const uint64_t mask = source.PrimaryMask(block);
    if (mask == 0) return;
    kernels_.UnblockSigns(view.signs[block], bytes_, work_, {});
    ForEachBit(mask, [&](size_t lane) {
      const size_t from = block * kBlockRows + lane;
      const size_t old_row = view.first - request_.sources.front().first + source.RowAt(from);
      if (!request_.numbers.Keeps(old_row)) return;
      const size_t row = request_.numbers[old_row];
      if (layout_ == nullptr) {
        CopyEntry(source, from, row);
        return;
      }
      for (size_t which = 0; which < 2 && request_.lists[old_row][which] != kNoList; ++which) {
        const size_t to = layout_->NextPlace(request_.lists[old_row][which], which);
        CopyEntry(source, from, to);
        out_.RowNumber(to) = row;
        if (which == 0) MarkPrimary(row, to);
      }
    });
  }

  void CopyEntry(const Segment& source, size_t from, size_t to) const {
    const uint8_t* pieces = work_ + kernels::SlotOf(from % kBlockRows) * kernels::kPieceBytes;
    JoinPieces(pieces, bytes_, out_.signs[to / kBlockRows] + to % kBlockRows * bytes_);
    for (size_t factor = 0; factor < factors_; ++factor)
      out_.Float(factor, to) = source.View().Float(factor, from);
  }

  void MarkPrimary(size_t row, uint64_t place) const {
    out_.primary_masks[place / kBlockRows] |= uint64_t{1} << place % kBlockRows;
    if (target_.shape.PlaceBytes() == 4) {
      StoreAt<uint32_t>(out_.places, row, place);
    } else {
      StoreAt(out_.places, row, place);
    }
  }

  const KernelTable& kernels_;
  const MergeRequest& request_;
  const Draft& target_;
  const BlockPlanes& out_;
  ListLayout* layout_;  // null for a flat target
  size_t factors_ = BlockFactors(target_.quantizer);
  size_t bytes_;
  Scratch scratch_;
  uint8_t* work_;
};

}  // namespace

Renumbering::Renumbering(SegmentViews sources, Removed removed) {
  const size_t base = sources.front().first;
  const size_t stored = sources.back().End() - base;
  for (const SegmentView& view : sources)
    kept_ += removed == Removed::kKeep ? view.segment->Size() : view.Live();
  if (kept_ == stored) return;
  bits_.Resize(stored);
  for (const SegmentView& view : sources) {
    for (size_t word = 0; 64 * word < view.segment->Size(); ++word)
      bits_.Set(view.first - base + 64 * word, view.LiveWord(word));
  }
  ranks_.resize(DivideUp(stored, 64));
  for (size_t word = 1; word < ranks_.size(); ++word)
    ranks_[word] = ranks_[word - 1] + PopCount(bits_.From(64 * (word - 1)));
}

SegmentPtr Merge(const KernelTable& kernels, const MergeRequest& request) {
  for (const SegmentView& view : request.sources) view.segment->RequireIntact();
  const ScopedReadAhead read_ahead(request.sources);
  const Segment& first = *request.sources.front().segment;
  const Quantizer& quantizer = first.GetQuantizer();
  const size_t rows = request.numbers.Kept();
  // A copied file is one allocation, so sharing its rows would keep its blocks in memory too.
  const Origin::Kind origin = first.GetOrigin().kind;
  const bool shares = request.may_share && request.sources.size() == 1 && rows == first.Size() &&
                      origin != Origin::kSavedAndCopied;

  SegmentShape shape = {rows, first.Shape().id_slots, DivideUp(rows, kBlockRows), 0};
  if (!shares) shape.id_slots = KeptIdsAscend(request) ? 0 : IdTable::SlotsFor(rows);
  std::optional<ListLayout> layout;
  if (!request.lists.empty()) {
    shape.blocks = layout.emplace(request).Blocks();
    shape.lists = layout->Directory().size();
  }
  Draft draft = {quantizer, shape, {}, BlockPlanes::New(request.allocate, quantizer, shape)};
  if (!shares) CopyRows(request, draft);
  if (layout) std::ranges::copy(layout->Directory(), draft.blocks.directory);
  EntryCopier(kernels, request, draft, layout ? &*layout : nullptr).CopyAll();
  if (!shares) return std::make_shared<Segment>(std::move(draft));
  return std::make_shared<Segment>(
      first, std::move(draft), Origin{origin == Origin::kSavedAndMapped ? origin : Origin::kBuilt});
}

}  // namespace ftq::index
