#include "index/segment/rewrite.h"

#include <cassert>

namespace ftq::index {

Rewrite::Rewrite(const KernelTable& kernels, const RowTable& table, size_t first, size_t end,
                 std::span<const ListPair> lists, const Allocate& allocate)
    : first_(first),
      sources_(table.All().begin() + static_cast<ptrdiff_t>(first),
               table.All().begin() + static_cast<ptrdiff_t>(end)),
      numbers_(sources_, Removed::kDrop) {
  if (numbers_.Kept() > 0)
    result_.emplace_back(Merge(kernels, {sources_, numbers_, lists, allocate}));
}

Rewrite Rewrite::InSameLists(const KernelTable& kernels, const RowTable& table, size_t first,
                             size_t end, const Allocate& allocate) {
  const SegmentViews sources = table.All().subspan(first, end - first);
  const bool clustered = sources.front().segment->IsClustered();
  return {kernels, table, first, end, ListsOfRows(clustered ? sources : SegmentViews()), allocate};
}

bool Rewrite::AppliesTo(const RowTable& table) const {
  return End() <= table.All().size() &&
         std::ranges::equal(sources_, table.All().subspan(first_, sources_.size()), {},
                            &SegmentView::identity, &SegmentView::identity);
}

void Rewrite::CatchUp(const RowTable& latest) noexcept {
  assert(AppliesTo(latest));
  for (size_t i = 0; i < sources_.size(); ++i) {
    const SegmentView& then = sources_[i];
    then.tombstones->ForEachBetween(
        then.removed, latest.All()[first_ + i].removed, [&](size_t row) {
          result_[0].tombstones->Mark(numbers_[then.first - sources_[0].first + row]);
        });
  }
  for (SegmentView& view : result_) view.removed = view.tombstones->Count();
}

}  // namespace ftq::index
