#include "index/update/maintainer.h"

#include "core/base/error.h"
#include "index/scan/index_search.h"

namespace ftq::index {
namespace {

// Returns the first of the newest segments that should become one, or their count if none should.
size_t FirstToMerge(SegmentViews views, size_t from, size_t most_bytes) {
  size_t first = views.size();
  size_t later_rows = 0;
  size_t bytes = 0;
  for (size_t i = views.size(); i-- > from;) {
    const Segment& segment = *views[i].segment;
    bytes += segment.ByteSize();
    if (bytes > most_bytes) break;
    const size_t rows = segment.Size();
    if (segment.IsClustered() ? kClusteredSizeRatio * later_rows > rows
                              : later_rows >= (kFlatSegmentsOfASize - 1) * rows)
      first = i;
    later_rows += rows;
  }
  return first;
}

bool IsSparse(const SegmentView& view) { return kCompactAtOneIn * view.removed > view.rows; }

size_t Pinned(const Snapshot& snapshot) { return snapshot.layout->PinnedSegments(snapshot.rows); }

void ApplyMerge(Rewrite& rewrite, const Versions::Writer& writer) {
  size_t dropped = 0;
  for (const SegmentView& view : rewrite.Sources()) dropped += view.removed;
  writer.Apply({.rewrites = {&rewrite, 1},
                .layout = writer->layout->AfterDropping(dropped, writer->rows.Stored())});
}

}  // namespace

// The right to do slow tasks.
class Maintainer::Turn {
 public:
  explicit Turn(Maintainer& owner) FTQ_LOCKING(no_thread_safety_analysis) : owner_(owner) {
    owner_.mutex_.lock();
    ++owner_.depth_;
    owner_.rows_until_retry_ = 0;
  }
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;
  ~Turn() {
    owner_.mutex_.AssumeHeld();
    --owner_.depth_;
    owner_.claimed_ = 0;
    owner_.mutex_.unlock();
  }

 private:
  Maintainer& owner_;
};

bool Maintainer::IsDue(const Snapshot& snapshot) {
  const SegmentViews views = snapshot.rows.All();
  const size_t pinned = Pinned(snapshot);
  return snapshot.layout->IsDue(snapshot) || std::ranges::any_of(views.subspan(pinned), IsSparse) ||
         FirstToMerge(views, pinned, SIZE_MAX) < views.size();
}

void Maintainer::MergeSmall(const Context& context, const Versions::Writer& writer) noexcept try {
  const size_t end = writer->rows.All().size();
  const size_t first = FirstToMerge(writer->rows.All(), std::max(claimed_.load(), Pinned(*writer)),
                                    kLargestQuickMerge);
  if (first == end) return;
  Rewrite rewrite = Rewrite::InSameLists(context.kernels, writer->rows, first, end, allocate_);
  ApplyMerge(rewrite, writer);
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): Run tries again, and reports it
}

void Maintainer::Run(const Context& context, const Progress& progress) {
  const Turn turn(*this);
  Reorganize({context, allocate_, progress}, [](const Workshop& shop, const Snapshot& now) {
    return now.layout->Reorganize(shop, now);
  });
  MergeAndCompact(context);
  Reorganize({context, allocate_, {}}, [](const Workshop& shop, const Snapshot& now) {
    return Reorganization{now.layout->Retune(shop.context, now)};
  });
}

// A task that has failed would most likely fail again, after as much work. So it waits until the
// changes since then have cost about as much.
void Maintainer::RunAfterChange(const Context& context, size_t rows) noexcept {
  constexpr const char* kFailed =
      "the change has taken effect, but the index's maintenance has failed, so searches will slow "
      "down; remove the cause, and then call maintain";
  if (!mutex_.try_lock()) return;
  const os::ScopedLock lock(mutex_, std::adopt_lock);
  if (depth_ > 0) return;
  if (rows < rows_until_retry_) {
    rows_until_retry_ -= rows;
    last_warning = failure_;
    return;
  }
  try {
    Run(context, {});
  } catch (const dispatch::Interrupted&) {  // NOLINT(bugprone-empty-catch): the task stays due
  } catch (...) {
    WarnWithDetails(kFailed, DescribeException());
    failure_ = last_warning;
    rows_until_retry_ = versions_.Size() / kRetryAfterOneIn;
  }
}

void Maintainer::ChangeLayout(const Context& context, const BuildLayout& build,
                              const Progress& progress) {
  const Turn turn(*this);
  Reorganize({context, allocate_, progress}, build, Effort());
}

double Maintainer::Tune(const Context& context, const Vectors& queries, size_t k, double recall) {
  const Turn turn(*this);
  const SnapshotPtr snapshot = versions_.Read();
  Require(snapshot->layout != FlatLayout(),
          "the index has nothing to tune; cluster it, or build its graph, first");
  const Tuned tuned = index::Tune(context, *snapshot, queries, k, recall);
  if (const Versions::Writer writer(versions_);
      writer->layout->identity == snapshot->layout->identity)
    writer.Apply({.tuned = tuned.effort});
  WarnIf(tuned.effort.amount == Effort::kFullScan,
         "only a scan reaches this recall for its cost, so the default is now a scan; lower the "
         "recall or k, or tune again when the index has grown");
  return tuned.recall;
}

SnapshotPtr Maintainer::Claim() {
  const Versions::Writer writer(versions_);
  claimed_ = writer->rows.All().size();
  return versions_.Read();
}

// It merges the newest segments if that is due, and then compacts each older one that is sparse.
void Maintainer::MergeAndCompact(const Context& context) {
  for (size_t limit = SIZE_MAX; limit > 0;) {
    SnapshotPtr snapshot = Claim();
    const SegmentViews views = snapshot->rows.All();
    const size_t pinned = Pinned(*snapshot);
    size_t end = std::min(limit, views.size());
    size_t first = limit == SIZE_MAX ? FirstToMerge(views, pinned, SIZE_MAX) : end;
    if (first == end) {
      while (end > pinned && !IsSparse(views[end - 1])) --end;
      if (end <= pinned) return;
      first = end - 1;
    }
    Rewrite rewrite = Rewrite::InSameLists(context.kernels, snapshot->rows, first, end, allocate_);
    snapshot.reset();
    if (const Versions::Writer writer(versions_); rewrite.AppliesTo(writer->rows))
      ApplyMerge(rewrite, writer);
    FreeAfterReaders({&rewrite, 1});
    limit = first;
  }
}

// Only a task that the interrupt hook has started can replace what was claimed, so a second try
// without the hook succeeds.
void Maintainer::Reorganize(const Workshop& shop, const BuildLayout& build,
                            std::optional<Effort> tuned) {
  std::vector<Rewrite> rewrites;
  if (!TryReorganizing(shop, build, {.tuned = tuned}, rewrites)) {
    const dispatch::Uninterrupted uninterrupted;
    rewrites.clear();
    [[maybe_unused]] const bool done =
        TryReorganizing({shop.context, allocate_, {}}, build, {.tuned = tuned}, rewrites);
    assert(done);
  }
  FreeAfterReaders(rewrites);
}

bool Maintainer::TryReorganizing(const Workshop& shop, const BuildLayout& build, Edit edit,
                                 std::vector<Rewrite>& rewrites) {
  SnapshotPtr snapshot = Claim();
  const LayoutPtr old = snapshot->layout;
  Reorganization made = build(shop, *snapshot);
  if (made.layout == nullptr) return true;
  if (made.rewrite) rewrites.push_back(*std::move(made.rewrite));

  const auto applies_to = [&](const Snapshot& now) {
    return now.layout->identity == old->identity &&
           std::ranges::all_of(rewrites, [&](const Rewrite& r) { return r.AppliesTo(now.rows); });
  };
  // Sorts the segments that have arrived since the last rewrite, if they have over `few` rows.
  const auto catch_up = [&](const RowTable& table, size_t few) {
    const size_t first = rewrites.empty() ? 0 : rewrites.back().End();
    const size_t end = table.All().size();
    if (made.layout->Partition() == old->Partition() || first == end ||
        table.Stored() - table.All()[first].first <= few)
      return false;
    rewrites.push_back(made.layout->Arrange(shop, table, first, end));
    return true;
  };
  for (size_t round = 0; round < kMostCatchUpRounds; ++round) {
    snapshot = Claim();
    if (!applies_to(*snapshot) || !catch_up(snapshot->rows, kMostSortedInLock)) break;
  }

  const Versions::Writer writer(versions_);
  if (!applies_to(*writer)) return false;
  catch_up(writer->rows, 0);
  edit.rewrites = rewrites;
  edit.layout = made.layout;
  if (!edit.tuned) edit.tuned = writer->tuned.Following(old->Measured(), made.layout->Measured());
  writer.Apply(edit);
  return true;
}

void Maintainer::FreeAfterReaders(std::span<const Rewrite> applied) const {
  for (const Rewrite& rewrite : applied) {
    for (const SegmentView& view : rewrite.Sources()) versions_.WaitForReaders(view.segment);
  }
}

}  // namespace ftq::index
