#include "index/file/whole_file.h"

#include "index/file/commit_reader.h"
#include "index/file/commit_writer.h"
#include "index/file/saved_file.h"

namespace ftq::index {

namespace {

// Versions 1 and 2, which older releases read, have no place for these.
bool NeedsCommitFormat(const Snapshot& snapshot) {
  return LayoutAs<Graph>(snapshot) != nullptr || snapshot.tuned.IsSet() ||
         snapshot.rows.GetQuantizer().IsUniform();
}

}  // namespace

// The older versions are written row by row, and skip the removed ones. A commit holds whole
// segments and a whole graph, so those are compacted first.
Snapshot ToSave(const Context& context, const Index& index) {
  const SnapshotPtr now = index.Read();
  Snapshot saved = *now;
  if (!NeedsCommitFormat(saved)) return saved;
  const SegmentViews views = now->rows.All();
  for (size_t i = views.size(); i-- > 0;) {
    if (views[i].removed == 0) continue;
    saved.rows.Splice(
        i, i + 1,
        Rewrite::InSameLists(context.kernels, now->rows, i, i + 1, index.Allocator()).Result());
  }
  if (saved.rows.Stored() == now->rows.Stored()) return saved;
  if (LayoutPtr renumbered = now->layout->Renumbered({context, index.Allocator(), {}}, saved.rows,
                                                     Renumbering(views, Removed::kDrop)))
    saved.layout = std::move(renumbered);
  return saved;
}

size_t WholeFileBytes(const Context& context, const Snapshot& snapshot) {
  if (!NeedsCommitFormat(snapshot)) return SavedFileBytes(snapshot);
  const auto ignore = [](uint64_t /*offset*/, Bytes /*bytes*/) {};
  return WriteNewFile(context.kernels, snapshot, ignore, AllocateOnHeap).header.manifest.End();
}

void WriteWholeFile(const Context& context, const Snapshot& snapshot, const WriteAt& write) {
  if (NeedsCommitFormat(snapshot)) {
    WriteNewFile(context.kernels, snapshot, write, AllocateOnHeap);
  } else {
    WriteSavedFile(context, snapshot, write);
  }
}

Quantizer ReadQuantizer(const Source& source) {
  const std::optional<Headers> headers = ReadHeaders(source);
  return headers ? ReadCommittedQuantizer(source, headers->latest) : ReadSavedQuantizer(source);
}

Snapshot ReadWholeFile(const Context& context, const Source& source, const Quantizer& quantizer) {
  const std::optional<Headers> headers = ReadHeaders(source);
  if (!headers && quantizer.IsUniform())
    source.Refuse(" is damaged: its version has no uniform codes");
  if (!headers) return ReadSavedFile(context, source, quantizer);
  Catalog catalog;
  Snapshot snapshot =
      ReadCommit(context, source, headers->latest, quantizer, CentroidsIn::kMemory, catalog);
  VerifyRows(snapshot.rows, source.Name());
  if (const auto* graph = LayoutAs<Graph>(snapshot)) graph->RequireIntact();
  WarnIf(
      !headers->both_valid,
      "one of the file's two headers is damaged, as after a crash; the other holds, and the next "
      "commit mends it");
  return snapshot;
}

}  // namespace ftq::index
