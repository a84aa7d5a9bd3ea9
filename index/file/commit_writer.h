#pragma once

#include "index/file/commit_format.h"

namespace ftq::index {

// Writes, from offset `end` on, the extents of a snapshot that `known` lacks, and then a manifest.
// The result's header is ready to be written. An empty `known` starts a new file. `allocate` serves
// to convert the segments of older files.
Catalog WriteCommit(const KernelTable& kernels, const Snapshot& snapshot, const Catalog& known,
                    uint64_t end, const WriteAt& write, const Allocate& allocate);

// Writes a whole file that has one commit.
Catalog WriteNewFile(const KernelTable& kernels, const Snapshot& snapshot, const WriteAt& write,
                     const Allocate& allocate);

// Returns about how many bytes WriteCommit would write.
size_t BytesToCommit(const Snapshot& snapshot, const Catalog& known);

}  // namespace ftq::index
