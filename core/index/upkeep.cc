#include "core/index/upkeep.h"

#include "core/base/error.h"
#include "core/graph/linking.h"
#include "core/index/tuning.h"

namespace ftq::core {
namespace {

constexpr size_t kLargestQuickMerge = size_t{2} << 20;  // in bytes
// When lists are made anew, this many of the rows that were added meanwhile may be routed while
// other writers wait. More are routed beside them, for a few rounds.
constexpr size_t kMostRoutedInLock = 256;
constexpr size_t kMostCatchUpRounds = 4;

// Returns the first of the newest segments that should become one, or their count if none should.
//
// Each further clustered segment adds a block to every probe, so those are kept few, each at least
// three times the size of all the later ones. A flat one costs a scan next to nothing, so eight of
// a size gather before they are copied.
size_t FirstToMerge(Members members, size_t from, size_t most_bytes) {
  size_t first = members.size();
  size_t later_rows = 0;
  size_t bytes = 0;
  for (size_t i = members.size(); i-- > from;) {
    const Segment& segment = *members[i].segment;
    bytes += segment.ByteSize();
    if (bytes > most_bytes) break;
    const size_t rows = segment.Size();
    if (segment.IsClustered() ? 3 * later_rows > rows : later_rows >= 7 * rows) first = i;
    later_rows += rows;
  }
  return first;
}

bool IsSparse(const Member& member) { return 4 * member.removed > member.segment->Size(); }

// Returns how many segments, from the first, a graph keeps from being merged.
size_t Pinned(const Snapshot& snapshot) {
  return snapshot.graph != nullptr ? snapshot.graph->Covered(snapshot.rows) : 0;
}

// Linking copies the graph, so it waits until scanning the pending rows slows a search noticeably.
bool HasManyPending(const Snapshot& snapshot) {
  const size_t nodes = snapshot.graph->shape.nodes;
  return snapshot.rows.Stored() - nodes >= std::max<size_t>(512, nodes / 256);
}

// Building a graph again drops its removed nodes, merges its segments, and measures its beam anew.
bool IsGraphStale(const Snapshot& snapshot) {
  const RowTable& table = snapshot.rows;
  const size_t first = snapshot.graph->shape.first_nodes;
  return 5 * (table.Stored() - table.Size()) > table.Stored() ||
         (HasManyPending(snapshot) && table.Stored() > first + first / 2);
}

// The caller is the writer.
void Install(Rewrite& rewrite, const Versions::Writer& writer) {
  rewrite.CatchUp(writer->rows);
  writer.Publish([&](Snapshot& latest) {
    const size_t stored = latest.rows.Stored();
    latest.rows.Splice(rewrite.First(), rewrite.End(), rewrite.Result());
    // An index that has shrunk needs other probes.
    if (latest.clusters && 8 * latest.rows.Stored() < 7 * stored)
      latest.clusters->tuning.rows_until_measured = 0;
    ++latest.revision;
  });
}

}  // namespace

// The right to do slow chores.
class Upkeep::Turn {
 public:
  explicit Turn(Upkeep& upkeep) : upkeep_(upkeep), lock_(upkeep.mutex_) {
    ++upkeep_.depth_;
    upkeep_.rows_until_retry_ = 0;
  }
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;
  ~Turn() {
    --upkeep_.depth_;
    upkeep_.claimed_ = 0;
  }

 private:
  Upkeep& upkeep_;
  std::scoped_lock<std::recursive_mutex> lock_;
};

bool Upkeep::IsDue(const Snapshot& snapshot) {
  const Members members = snapshot.rows.All();
  const std::optional<Clusters>& clusters = snapshot.clusters;
  return (clusters && (clusters->tuning.rows_until_stale == 0 || clusters->rows_until_split == 0 ||
                       clusters->tuning.rows_until_measured == 0)) ||
         (snapshot.graph != nullptr && (HasManyPending(snapshot) || IsGraphStale(snapshot))) ||
         std::ranges::any_of(members.subspan(Pinned(snapshot)), IsSparse) ||
         FirstToMerge(members, Pinned(snapshot), SIZE_MAX) < members.size();
}

void Upkeep::MergeSmall(const Context& context, const Versions::Writer& writer) noexcept {
  try {
    const size_t end = writer->rows.All().size();
    const size_t first = FirstToMerge(
        writer->rows.All(), std::max(claimed_.load(), Pinned(*writer)), kLargestQuickMerge);
    if (first == end) return;
    Rewrite rewrite = Rewrite::InSameLists(context.kernels, writer->rows, first, end, allocate_);
    Install(rewrite, writer);
  } catch (
      const std::exception&) {  // NOLINT(bugprone-empty-catch): Run tries again, and reports it
  }
}

void Upkeep::Run(const Context& context, const Progress& progress) {
  const Turn turn(*this);
  if (const std::optional<Clusters> clusters = versions_.Read()->clusters) {
    if (clusters->tuning.rows_until_stale == 0) {
      ClusterAgain(context, CountAfterGrowth(*clusters, versions_.Size()),
                   progress.Stretch(0, 0.95));
    } else if (clusters->rows_until_split == 0) {
      SortIntoLists(context, [&](const Snapshot& now) {
        return SplitOutgrownLists(context, now.rows, now.clusters.value());
      });
    }
  }
  if (SnapshotPtr now = versions_.Read(); now->graph != nullptr) {
    const bool is_stale = IsGraphStale(*now);
    const bool is_due = is_stale || HasManyPending(*now);
    const size_t degree = std::exchange(now, nullptr)->graph->shape.degree;
    if (is_due) Link(context, is_stale ? Linking::kAgain : Linking::kPending, degree, progress);
  }
  MergeAndCompact(context);
  Measure(context);
}

// A chore that has failed would most likely fail again, after as much work. So it waits until the
// changes since then have cost about as much.
void Upkeep::RunAfterChange(const Context& context, size_t rows) noexcept {
  constexpr const char* kFailed =
      "the change has taken effect, but the index's maintenance has failed, so searches will slow "
      "down; remove the cause, and then call maintain";
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock.owns_lock() || depth_ > 0) return;
  if (rows < rows_until_retry_) {
    rows_until_retry_ -= rows;
    last_warning = failure_;
    return;
  }
  try {
    Run(context, {});
  } catch (const dispatch::Interrupted&) {  // NOLINT(bugprone-empty-catch): the chore stays due
  } catch (...) {
    WarnWithDetails(kFailed, DescribeException());
    failure_ = last_warning;
    rows_until_retry_ = versions_.Size() / 8;
  }
}

void Upkeep::Cluster(const Context& context, size_t count, const Progress& progress) {
  const Turn turn(*this);
  ClusterAgain(context, count, progress);
  Versions::Writer(versions_).Publish([](Snapshot& latest) {
    latest.tuned = {};
    ++latest.revision;
  });
}

void Upkeep::BuildGraph(const Context& context, size_t degree, const Progress& progress) {
  const Turn turn(*this);
  Link(context, Linking::kAsked, degree, progress);
}

double Upkeep::Tune(const Context& context, const Vectors& queries, size_t k, double recall) {
  const Turn turn(*this);
  const SnapshotPtr snapshot = versions_.Read();
  Require(snapshot->clusters || snapshot->graph != nullptr,
          "the index has nothing to tune; cluster it, or build its graph, first");
  const Tuned tuned = core::Tune(context, *snapshot, queries, k, recall);
  Versions::Writer(versions_).Publish([&](Snapshot& latest) {
    if (latest.GraphIdentity() != snapshot->GraphIdentity() ||
        latest.SharedRouter() != snapshot->SharedRouter())
      return;
    latest.tuned = tuned.effort;
    ++latest.revision;
  });
  WarnIf(tuned.effort.amount == Effort::kFullScan,
         "only a scan reaches this recall for its cost, so the default is now a scan; lower the "
         "recall or k, or tune again when the index has grown");
  return tuned.recall;
}

void Upkeep::ClusterAgain(const Context& context, size_t count, const Progress& progress) {
  SortIntoLists(context, [&](const Snapshot& now) {
    now.rows.RequireIntact();
    const InOrder in_order(now.rows.All());
    return ClusterRows(context, now.rows, count, progress.Stretch(0, 0.95));
  });
}

SnapshotPtr Upkeep::Claim() {
  const Versions::Writer writer(versions_);
  claimed_ = writer->rows.All().size();
  return versions_.Read();
}

// It merges the newest segments if that is due, and then compacts each older one that is sparse.
void Upkeep::MergeAndCompact(const Context& context) {
  for (size_t limit = SIZE_MAX; limit > 0;) {
    SnapshotPtr snapshot = Claim();
    const Members members = snapshot->rows.All();
    const size_t pinned = Pinned(*snapshot);
    size_t end = std::min(limit, members.size());
    size_t first = limit == SIZE_MAX ? FirstToMerge(members, pinned, SIZE_MAX) : end;
    if (first == end) {
      while (end > pinned && !IsSparse(members[end - 1])) --end;
      if (end <= pinned) return;
      first = end - 1;
    }
    Rewrite rewrite = Rewrite::InSameLists(context.kernels, snapshot->rows, first, end, allocate_);
    snapshot.reset();
    if (const Versions::Writer writer(versions_); rewrite.AppliesTo(writer->rows))
      Install(rewrite, writer);
    std::vector<SegmentPtr> replaced;
    rewrite.ReleaseSources(replaced);
    Retire(std::move(replaced));
    limit = first;
  }
}

void Upkeep::Measure(const Context& context) {
  claimed_ = 0;
  const SnapshotPtr snapshot = versions_.Read();
  std::optional<Clusters> measured = snapshot->clusters;
  if (!measured || measured->tuning.rows_until_measured > 0) return;
  measured->Measure(context, snapshot->rows);
  Versions::Writer(versions_).Publish([&](Snapshot& latest) {
    if (!latest.clusters || latest.clusters->router != measured->router) return;
    latest.clusters->tuning.probes = measured->tuning.probes;
    latest.clusters->tuning.rows_until_measured = measured->tuning.rows_until_measured;
    ++latest.revision;
  });
}

void Upkeep::Link(const Context& context, Linking linking, size_t degree,
                  const Progress& progress) {
  std::vector<SegmentPtr> replaced;
  if (!TryLinking(context, linking, degree, progress, replaced) && linking == Linking::kAsked) {
    // Only a chore that the interrupt hook started can have replaced the claimed segments.
    const dispatch::Uninterrupted uninterrupted;
    TryLinking(context, linking, degree, {}, replaced);
  }
  Retire(std::move(replaced));
}

// The rows to link first become one flat segment, without the removed ones.
bool Upkeep::TryLinking(const Context& context, Linking linking, size_t degree,
                        const Progress& progress, std::vector<SegmentPtr>& replaced) {
  Snapshot next = *Claim();
  const std::shared_ptr<const Graph> old = next.graph;
  const size_t first = linking == Linking::kPending ? Pinned(next) : 0;
  const size_t end = next.rows.All().size();
  next.rows.RequireIntact();
  std::vector<Rewrite> rewrites;
  if (first < end) {
    rewrites.push_back({context.kernels, next.rows, first, end, {}, allocate_});
    next.rows.Splice(first, end, rewrites[0].Result());
  }
  const auto graph = std::make_shared<Graph>(
      LinkRows(context, next.rows, linking == Linking::kPending ? old.get() : nullptr, degree,
               allocate_, progress.Stretch(0, 0.95)));
  next.clusters.reset();
  next.graph = graph;
  if (linking != Linking::kPending) graph->shape.measured = MeasureBeam(context, next);

  const Versions::Writer writer(versions_);
  const RowTable& table = writer->rows;
  if (writer->GraphIdentity() != (old != nullptr ? old->trails.get() : nullptr) ||
      (first < end && !rewrites[0].AppliesTo(table)))
    return false;
  if (writer->clusters && end < table.All().size())
    rewrites.push_back({context.kernels, table, end, table.All().size(), {}, allocate_});
  next.rows = RowTable(table.GetQuantizer(), table.NextId());
  for (const Member& member : table.All().first(first)) next.rows.Append(member);
  for (Rewrite& rewrite : rewrites) {
    rewrite.CatchUp(table);
    for (const Member& member : rewrite.Result()) next.rows.Append(member);
    rewrite.ReleaseSources(replaced);
  }
  for (const Member& member : table.All().subspan(rewrites.empty() ? end : rewrites.back().End()))
    next.rows.Append(member);
  next.revision = writer->revision + 1;
  next.tuned = linking == Linking::kAsked ? Effort() : writer->tuned;
  writer.Publish([&](Snapshot& latest) { std::swap(latest, next); });
  return true;
}

void Upkeep::SortIntoLists(const Context& context, const MakeClustering& make) {
  std::vector<SegmentPtr> replaced;
  if (!TrySortingIntoLists(context, make, replaced)) {
    // Only a chore that the interrupt hook started can have replaced the claimed segments.
    const dispatch::Uninterrupted uninterrupted;
    TrySortingIntoLists(context, make, replaced);
  }
  Retire(std::move(replaced));
}

bool Upkeep::TrySortingIntoLists(const Context& context, const MakeClustering& make,
                                 std::vector<SegmentPtr>& replaced) {
  SnapshotPtr snapshot = Claim();
  std::optional<Clustering> made = make(*snapshot);
  if (!made) {
    Versions::Writer(versions_).Publish([](Snapshot& latest) {
      if (latest.clusters)
        latest.clusters->rows_until_split = RowsBetweenSplits(latest.rows.Size());
    });
    return true;
  }
  Clusters& clusters = made->clusters;
  RowTable sorted(snapshot->rows.GetQuantizer());
  std::vector<Rewrite> rewrites;
  if (const size_t count = snapshot->rows.All().size(); count > 0) {
    rewrites.emplace_back(context.kernels, snapshot->rows, 0, count, made->lists, allocate_);
    sorted.Splice(0, 0, rewrites[0].Result());
    made->lists = std::vector<ListPair>();
  }
  if (clusters.tuning.rows_until_measured == 0) clusters.Measure(context, sorted);

  const auto still_apply = [&](const RowTable& table) {
    return std::ranges::all_of(rewrites, [&](const Rewrite& r) { return r.AppliesTo(table); });
  };
  // Routes the segments that have been added since the last rewrite, if they have over `few` rows.
  const auto route_newer = [&](const RowTable& table, size_t few) {
    const size_t first = rewrites.empty() ? 0 : rewrites.back().End();
    const size_t end = table.All().size();
    if (first == end || table.Stored() - table.All()[first].first <= few) return false;
    rewrites.push_back(Rewrite::Routed(context, table, first, end, *clusters.router, allocate_));
    clusters.CountAdded(rewrites.back().Numbers().Kept());
    return true;
  };
  for (size_t round = 0; round < kMostCatchUpRounds; ++round) {
    snapshot = Claim();
    if (!still_apply(snapshot->rows) || !route_newer(snapshot->rows, kMostRoutedInLock)) break;
  }

  const Versions::Writer writer(versions_);
  if (!still_apply(writer->rows)) return false;
  route_newer(writer->rows, 0);
  Snapshot next = {RowTable(writer->rows.GetQuantizer(), writer->rows.NextId()), clusters,
                   writer->revision + 1};
  if (writer->clusters) next.tuned = writer->tuned;
  for (Rewrite& rewrite : rewrites) {
    rewrite.CatchUp(writer->rows);
    for (const Member& member : rewrite.Result()) next.rows.Append(member);
    rewrite.ReleaseSources(replaced);
  }
  writer.Publish([&](Snapshot& latest) { std::swap(latest, next); });
  return true;
}

}  // namespace ftq::core
