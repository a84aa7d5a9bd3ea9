#include "core/index/rewrite.h"

namespace ftq::core {

Rewrite::Rewrite(const KernelTable& kernels, const RowTable& table, size_t first, size_t end,
                 std::span<const ListPair> lists, const Allocate& allocate)
    : first_(first),
      sources_(table.All().begin() + static_cast<ptrdiff_t>(first),
               table.All().begin() + static_cast<ptrdiff_t>(end)),
      numbers_(sources_, Removed::kDrop) {
  if (numbers_.Kept() > 0)
    result_ = {Member::Of(Merge(kernels, {sources_, numbers_, lists, allocate}))};
}

Rewrite Rewrite::InSameLists(const KernelTable& kernels, const RowTable& table, size_t first,
                             size_t end, const Allocate& allocate) {
  const Members sources = table.All().subspan(first, end - first);
  const bool clustered = sources.front().segment->IsClustered();
  return {kernels, table, first, end, ListsOfRows(clustered ? sources : Members()), allocate};
}

Rewrite Rewrite::Routed(const Context& context, const RowTable& table, size_t first, size_t end,
                        const Router& router, const Allocate& allocate) {
  const Members sources = table.All().subspan(first, end - first);
  std::vector<uint32_t> rows;
  for (const Member& member : sources)
    member.ForEachLive([&](size_t row) { rows.push_back(member.first + row); });
  std::vector<ListPair> lists(sources.back().End() - sources.front().first);
  AssignRows(context, table, rows, router, sources.front().first, lists, {});
  return {context.kernels, table, first, end, lists, allocate};
}

bool Rewrite::AppliesTo(const RowTable& table) const {
  return End() <= table.All().size() &&
         std::ranges::equal(sources_, table.All().subspan(first_, sources_.size()), {},
                            &Member::tombstones, &Member::tombstones);
}

void Rewrite::CatchUp(const RowTable& latest) noexcept {
  assert(AppliesTo(latest));
  for (size_t i = 0; i < sources_.size(); ++i) {
    const Member& then = sources_[i];
    then.tombstones->ForEachBetween(
        then.removed, latest.All()[first_ + i].removed, [&](size_t row) {
          result_[0].tombstones->Mark(numbers_[then.first - sources_[0].first + row]);
        });
  }
  for (Member& member : result_) member.removed = member.tombstones->Count();
}

void Rewrite::ReleaseSources(std::vector<SegmentPtr>& segments) {
  for (Member& member : sources_) segments.push_back(std::move(member.segment));
}

}  // namespace ftq::core
