#include "core/storage/whole_file.h"

#include "core/storage/commit_reader.h"
#include "core/storage/saved_file.h"

namespace ftq::core {

size_t WholeFileBytes(const Context& /*context*/, const Snapshot& snapshot) {
  return SavedFileBytes(snapshot);
}

void WriteWholeFile(const Context& context, const Snapshot& snapshot, const WriteAt& write) {
  WriteSavedFile(context, snapshot, write);
}

Quantizer ReadQuantizer(const Source& source) {
  const std::optional<Headers> headers = ReadHeaders(source);
  return headers ? ReadCommittedQuantizer(source, headers->latest) : ReadSavedQuantizer(source);
}

Snapshot ReadWholeFile(const Context& context, const Source& source, const Quantizer& quantizer) {
  const std::optional<Headers> headers = ReadHeaders(source);
  if (!headers) return ReadSavedFile(context, source, quantizer);
  Catalog catalog;
  Snapshot snapshot =
      ReadCommit(context, source, headers->latest, quantizer, CentroidsIn::kMemory, catalog);
  VerifyRows(snapshot.rows, source.Name());
  WarnIf(
      !headers->both_valid,
      "one of the file's two headers is damaged, as after a crash; the other holds, and the next "
      "commit mends it");
  return snapshot;
}

}  // namespace ftq::core
