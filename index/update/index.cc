#include "index/update/index.h"

#include <numeric>
#include <utility>

#include "core/base/error.h"

namespace ftq::index {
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

// The result shares the row planes of `flat`, ids included.
SegmentView Arranged(const Workshop& shop, const Layout& layout, const SegmentView& flat) {
  if (layout.Partition() == 0) return flat;
  RowTable table(flat.segment->GetQuantizer());
  table.Append(flat);
  return layout.Arrange(shop, table, 0, 1).Result()[0];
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
  LayoutPtr layout;
  uint64_t checked = 0;
  {
    const Versions::Writer writer(versions_);
    if (ids.size == 0) return;
    CheckNewIds(writer->rows, ids, replace);
    checked = writer->revision;
    layout = writer->layout;
  }
  Draft draft = DraftRows(context, quantizer_, ids, codes, allocate_);
  // Default ids are known only under the lock, so they are the last thing written to the segment.
  const std::span<int64_t> own_ids(draft.rows.ids, ids.size);
  const SegmentView flat(std::make_shared<Segment>(std::move(draft)));
  bool is_due = false;
  while (true) {
    const SegmentView added = Arranged({context, allocate_, {}}, *layout, flat);
    const Versions::Writer writer(versions_);
    if (std::exchange(layout, writer->layout)->Partition() != writer->layout->Partition()) continue;
    if (writer->revision != checked) CheckNewIds(writer->rows, ids, replace);
    if (ids.data == nullptr) std::iota(own_ids.begin(), own_ids.end(), writer->rows.NextId());
    assert(added.segment->Ids().ids.data() == own_ids.data());
    writer.Apply({.removed = {own_ids.data(), replace ? ids.size : 0}, .added = &added});
    maintainer_.MergeSmall(context, writer);
    is_due = Maintainer::IsDue(*writer);
    break;
  }
  layout.reset();
  if (is_due && maintains_itself_) maintainer_.RunAfterChange(context, ids.size);
}

size_t Index::Remove(const Context& context, Array<int64_t> ids) {
  RequireWritable();
  size_t removed = 0;
  bool is_due = false;
  {
    const Versions::Writer writer(versions_);
    removed = writer.Apply({.removed = ids});
    is_due = removed > 0 && Maintainer::IsDue(*writer);
  }
  if (is_due && maintains_itself_) maintainer_.RunAfterChange(context, removed);
  return removed;
}

void Index::ChangeLayout(const Context& context, const BuildLayout& build,
                         const Progress& progress) {
  RequireWritable();
  maintainer_.ChangeLayout(context, build, progress);
  progress.Finish();
}

double Index::Tune(const Context& context, const Vectors& queries, size_t k, double recall) {
  RequireWritable();
  return maintainer_.Tune(context, queries, k, recall);
}

void Index::Maintain(const Context& context, const Progress& progress) {
  RequireWritable();
  maintainer_.Run(context, progress);
  progress.Finish();
}

void Index::Reset(Snapshot snapshot) { Versions::Writer(versions_).Apply({.contents = &snapshot}); }

void Index::Close() {
  if (!closed_.exchange(true)) Reset({.rows = RowTable(quantizer_), .closed = true});
}

void Index::Substitute(uint64_t identity, SegmentPtr copy) {
  Edit edit = {.copied_segment = identity, .segment_copy = std::move(copy)};
  Versions::Writer(versions_).Apply(edit);
  versions_.WaitForReaders(edit.segment_copy);
}

void Index::Substitute(LayoutPtr copy) {
  Versions::Writer(versions_).Apply({.layout_copy = std::move(copy)});
}

}  // namespace ftq::index
