#include "index/segment/row_table.h"

namespace ftq::index {
namespace {

bool IsRemoved(const BlockView& view, size_t row) {
  return !static_cast<const SegmentView&>(view).IsLive(row);
}

}  // namespace

uint64_t NewIdentity() {
  static std::atomic<uint64_t> last = 0;
  return ++last;
}

size_t RowTable::ByteSize() const {
  size_t bytes = 0;
  for (const SegmentView& view : views_)
    bytes += view.segment->ByteSize() + view.tombstones->ByteSize();
  return bytes;
}

std::optional<Location> RowTable::Find(int64_t id) const {
  if (static_cast<uint64_t>(id) >= next_id_) return std::nullopt;
  for (const SegmentView& view : views_) {
    const std::optional<size_t> row = view.segment->Ids().Find(id);
    if (row && view.IsLive(*row)) return Location{&view, *row};
  }
  return std::nullopt;
}

std::vector<uint32_t> RowTable::LiveOrdinals() const {
  std::vector<uint32_t> ordinals;
  ordinals.reserve(Size());
  for (const SegmentView& view : views_)
    view.ForEachLive([&](size_t row) { ordinals.push_back(view.first + row); });
  return ordinals;
}

void RowTable::RequireIntact() const {
  for (const SegmentView& view : views_) view.segment->RequireIntact();
}

void RowTable::Splice(size_t first, size_t end, SegmentViews added) {
  const auto at = [&](size_t i) { return views_.begin() + static_cast<ptrdiff_t>(i); };
  views_.insert(views_.erase(at(first), at(end)), added.begin(), added.end());
  Recount();
}

void RowTable::Swap(uint64_t identity, SegmentPtr& segment) noexcept {
  const auto view = std::ranges::find(views_, identity, &SegmentView::identity);
  if (view == views_.end()) return;
  view->segment.swap(segment);
  static_cast<BlockView&>(*view) = view->segment->View();
  Recount();
}

void RowTable::SeeRemovals() noexcept {
  for (SegmentView& view : views_) view.removed = view.tombstones->Count();
  Recount();
}

void RowTable::Recount() noexcept {
  live_ = 0;
  for (size_t ordinal = 0; SegmentView& view : views_) {
    view.is_removed = view.removed > 0 ? IsRemoved : nullptr;
    view.first = ordinal;
    ordinal = view.End();
    live_ += view.Live();
  }
}

std::vector<ListPair> ListsOfRows(SegmentViews views) {
  if (views.empty()) return {};
  std::vector<ListPair> lists(views.back().End() - views.front().first, {kNoList, kNoList});
  for (const SegmentView& view : views) {
    view.segment->RequireIntact();
    ListPair* own = &lists[view.first - views.front().first];
    for (const ListSpan& span : view.segment->Directory()) {
      for (size_t place = span.first; place < span.first + span.size; ++place) {
        ListPair& pair = own[view.segment->RowAt(place)];
        pair[pair[0] == kNoList ? 0 : 1] = span.list;
      }
    }
  }
  return lists;
}

}  // namespace ftq::index
