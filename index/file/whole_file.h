// Saving and loading an index whole, in any version of its file.
#pragma once

#include "index/file/commit_format.h"
#include "index/update/index.h"

namespace ftq::index {

// Returns the index's latest snapshot, in a form of which the file keeps no removed row.
Snapshot ToSave(const Context& context, const Index& index);

// These take the result of ToSave, and use the oldest version that can hold it.
size_t WholeFileBytes(const Context& context, const Snapshot& snapshot);
void WriteWholeFile(const Context& context, const Snapshot& snapshot, const WriteAt& write);

Quantizer ReadQuantizer(const Source& source);
// Reads and verifies everything. It takes the quantizer that ReadQuantizer has returned.
Snapshot ReadWholeFile(const Context& context, const Source& source, const Quantizer& quantizer);

}  // namespace ftq::index
