// The index file of versions 1 and 2, which holds the live rows as one set of planes and is written
// whole. docs/formats.md has the layout.
#pragma once

#include "index/file/source.h"
#include "index/scan/layout.h"

namespace ftq::index {

size_t SavedFileBytes(const Snapshot& snapshot);
void WriteSavedFile(const Context& context, const Snapshot& snapshot, const WriteAt& write);

// Both check all that they read. The second takes the quantizer that the first has returned.
Quantizer ReadSavedQuantizer(const Source& source);
Snapshot ReadSavedFile(const Context& context, const Source& source, const Quantizer& quantizer);

}  // namespace ftq::index
