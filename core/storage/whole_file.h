// Saving and loading an index whole, in any version of its file.
#pragma once

#include "core/storage/commit_format.h"

namespace ftq::core {

// These use the oldest version that can hold the snapshot.
size_t WholeFileBytes(const Context& context, const Snapshot& snapshot);
void WriteWholeFile(const Context& context, const Snapshot& snapshot, const WriteAt& write);

Quantizer ReadQuantizer(const Source& source);
// Reads and verifies everything. It takes the quantizer that ReadQuantizer has returned.
Snapshot ReadWholeFile(const Context& context, const Source& source, const Quantizer& quantizer);

}  // namespace ftq::core
