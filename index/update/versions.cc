#include "index/update/versions.h"

#include <ranges>

#include "core/base/error.h"

namespace ftq::index {
namespace {

// Readers see the marks only once a snapshot has called SeeRemovals. Returns how many it made.
size_t MarkRemoved(const RowTable& table, Array<int64_t> ids) noexcept {
  size_t marked = 0;
  for (size_t i = 0; i < ids.size; ++i) {
    const std::optional<Location> found = table.Find(ids[i]);
    if (found && found->view->tombstones->Mark(found->row)) ++marked;
  }
  return marked;
}

uint64_t IdAfter(const IdTable& table) {
  return static_cast<uint64_t>(table.IsHashed() ? std::ranges::max(table.ids) : table.ids.back()) +
         1;
}

[[maybe_unused]] bool SegmentsSuitLayout(const Snapshot& snapshot) {
  return std::ranges::all_of(snapshot.rows.All(), [&](const SegmentView& view) {
    return view.segment->IsClustered() == (snapshot.layout->Partition() != 0);
  });
}

}  // namespace

SnapshotPtr Versions::Read() const {
  const auto release = [this](const Snapshot* snapshot) {
    delete snapshot;
    const std::scoped_lock lock(release_mutex_);
    released_.notify_all();
  };
  const os::ScopedLock lock(readers_mutex_);
  Require(!latest_.closed, "the index has been closed");
  if (shared_ == nullptr) shared_ = {new Snapshot(latest_), release};
  return shared_;
}

void Versions::WaitForReaders(const SegmentPtr& replaced) const {
  if (replaced->ByteSize() <= kFreedQuickly) return;
  std::unique_lock lock(release_mutex_);
  released_.wait_for(lock, kLongestWaitForReaders, [&] { return replaced.use_count() == 1; });
}

Versions::Writer::Writer(Versions& versions) : versions_(versions), lock_(versions.writer_mutex_) {
  Require(!(*this)->closed, "the index has been closed");
}

size_t Versions::Writer::Apply(Edit& edit) const {
  if (edit.added != nullptr && !(*this)->rows.HasRoom()) {
    const os::ScopedLock lock(versions_.readers_mutex_);
    versions_.latest_.rows.Reserve();  // first, since nothing below can be undone
  }
  const uint64_t next_id = edit.added != nullptr ? IdAfter(edit.added->segment->Ids()) : 0;
  for (Rewrite& rewrite : edit.rewrites) rewrite.CatchUp((*this)->rows);
  assert(edit.rewrites.empty() || edit.removed.size == 0);
  const size_t removed = MarkRemoved((*this)->rows, edit.removed);

  SnapshotPtr outdated;  // is freed after the lock
  const os::ScopedLock lock(versions_.readers_mutex_);
  Snapshot& latest = versions_.latest_;
  if (removed > 0 || edit.added != nullptr || !edit.rewrites.empty() || edit.layout || edit.tuned)
    ++latest.revision;
  if (removed > 0) latest.rows.SeeRemovals();
  for (size_t i = edit.rewrites.size(); i-- > 0;)
    latest.rows.Splice(edit.rewrites[i].First(), edit.rewrites[i].End(), edit.rewrites[i].Result());
  if (edit.added != nullptr) {
    latest.rows.Append(*edit.added);
    latest.rows.RaiseNextId(next_id);
    latest.rows_added += edit.added->rows;
  }
  if (edit.layout != nullptr) latest.layout.swap(edit.layout);
  latest.tuned = edit.tuned.value_or(latest.tuned);
  if (edit.segment_copy != nullptr) latest.rows.Swap(edit.copied_segment, edit.segment_copy);
  if (edit.layout_copy != nullptr && edit.layout_copy->identity == latest.layout->identity)
    latest.layout.swap(edit.layout_copy);
  if (edit.contents != nullptr) std::swap(latest, *edit.contents);
  assert(SegmentsSuitLayout(latest));
  versions_.size_ = latest.rows.Size();
  outdated = std::move(versions_.shared_);
  return removed;
}

}  // namespace ftq::index
