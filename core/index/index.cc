#include "core/index/index.h"

#include <numeric>
#include <utility>

#include "core/base/error.h"

namespace ftq::core {
namespace {

void CheckNewIds(const RowTable& table, Array<int64_t> ids, bool replace) {
  Require(ids.size <= FTQ_MAX_INDEX_ROWS - table.Stored(), "an index holds at most ",
          FTQ_MAX_INDEX_ROWS, " rows");
  Require(ids.data != nullptr || table.NextId() <= uint64_t{INT64_MAX} - (ids.size - 1),
          "ids: there are none left above the highest id; give them explicitly");
  for (size_t i = 0; ids.data != nullptr && i < ids.size; ++i) {
    Require(ids[i] >= 0, "ids: ", ids[i], " is negative");
    Require(replace || !table.Find(ids[i]), "ids: ", ids[i], " is already in the index");
  }
}

// Readers see the marks only once a snapshot has called SeeRemovals. Returns how many it made.
size_t MarkRemoved(const RowTable& table, Array<int64_t> ids) noexcept {
  size_t marked = 0;
  for (size_t i = 0; i < ids.size; ++i) {
    const std::optional<Location> found = table.Find(ids[i]);
    if (found && found->member->tombstones->Mark(found->row)) ++marked;
  }
  return marked;
}

Member Routed(const Context& context, const Member& flat, const Router& router,
              const Allocate& allocate) {
  RowTable table(flat.segment->GetQuantizer());
  table.Append(flat);
  return Rewrite::Routed(context, table, 0, 1, router, allocate).Result()[0];
}

void Publish(const Versions::Writer& writer, const Member& added, Array<int64_t> ids,
             bool replace) {
  int64_t* own = added.segment->ByRow().ids;
  if (ids.data == nullptr) std::iota(own, own + ids.size, writer->rows.NextId());
  const int64_t highest =
      added.segment->Ids().IsHashed() ? *std::max_element(own, own + ids.size) : own[ids.size - 1];
  if (replace) {
    writer.Publish([](Snapshot& latest) { latest.rows.Reserve(); });  // marks cannot be undone
    MarkRemoved(writer->rows, {own, ids.size});
  }
  writer.Publish([&](Snapshot& latest) {
    latest.rows.Append(added);
    if (replace) latest.rows.SeeRemovals();
    latest.rows.RaiseNextId(static_cast<uint64_t>(highest) + 1);
    if (latest.clusters) latest.clusters->CountAdded(ids.size);
    ++latest.revision;
  });
}

}  // namespace

void Index::RequireWritable() const {
  Require(writable_, "the index was opened read-only; open it as writable to change it");
}

// Encoding and routing take no lock, so the index may change meanwhile. Whatever they relied on is
// checked again before the rows are published.
void Index::Add(const Context& context, const MakeCodeSource& codes, Array<int64_t> ids,
                bool replace) {
  RequireWritable();
  std::shared_ptr<const Router> router;
  uint64_t checked = 0;
  {
    const Versions::Writer writer(versions_);
    if (ids.size == 0) return;
    CheckNewIds(writer->rows, ids, replace);
    checked = writer->revision;
    router = writer->SharedRouter();
  }
  const Member flat = Member::Of(NewSegment(context, quantizer_, ids, codes, allocate_));
  bool is_due = false;
  while (true) {
    const Member added = router != nullptr ? Routed(context, flat, *router, allocate_) : flat;
    const Versions::Writer writer(versions_);
    if (std::exchange(router, writer->SharedRouter()) != writer->SharedRouter()) continue;
    if (writer->revision != checked) CheckNewIds(writer->rows, ids, replace);
    Publish(writer, added, ids, replace);
    upkeep_.MergeSmall(context, writer);
    is_due = Upkeep::IsDue(*writer);
    break;
  }
  if (is_due && maintains_itself_) upkeep_.RunAfterChange(context, ids.size);
}

size_t Index::Remove(const Context& context, Array<int64_t> ids) {
  RequireWritable();
  size_t removed = 0;
  bool is_due = false;
  {
    const Versions::Writer writer(versions_);
    removed = MarkRemoved(writer->rows, ids);
    if (removed == 0) return 0;
    writer.Publish([](Snapshot& latest) {
      latest.rows.SeeRemovals();
      ++latest.revision;
    });
    is_due = Upkeep::IsDue(*writer);
  }
  if (is_due && maintains_itself_) upkeep_.RunAfterChange(context, removed);
  return removed;
}

void Index::Cluster(const Context& context, size_t count, const Progress& progress) {
  RequireWritable();
  upkeep_.Cluster(context, count, progress);
  progress.Finish();
}

void Index::BuildGraph(const Context& context, size_t degree, const Progress& progress) {
  RequireWritable();
  Require(!quantizer_.Parts().back().sketch,
          "a graph needs the default estimator, not qjl; cluster the index instead");
  upkeep_.BuildGraph(context, degree, progress);
  progress.Finish();
}

double Index::Tune(const Context& context, const Vectors& queries, size_t k, double recall) {
  RequireWritable();
  return upkeep_.Tune(context, queries, k, recall);
}

void Index::Maintain(const Context& context, const Progress& progress) {
  RequireWritable();
  upkeep_.Run(context, progress);
  progress.Finish();
}

void Index::Reset(Snapshot snapshot) {
  Versions::Writer(versions_).Publish([&](Snapshot& latest) { std::swap(latest, snapshot); });
}

void Index::Close() {
  if (!closed_.exchange(true)) Reset({.rows = RowTable(quantizer_), .closed = true});
}

void Index::Substitute(const Member& copy) {
  std::vector<SegmentPtr> old = {copy.segment};
  Versions::Writer(versions_).Publish(
      [&](Snapshot& latest) { latest.rows.Swap(*copy.tombstones, old[0]); });
  if (old[0] != copy.segment) Retire(std::move(old));
}

void Index::Substitute(std::shared_ptr<const Graph> copy) {
  Versions::Writer(versions_).Publish([&](Snapshot& latest) {
    if (latest.GraphIdentity() == copy->trails.get()) latest.graph.swap(copy);
  });
}

}  // namespace ftq::core
