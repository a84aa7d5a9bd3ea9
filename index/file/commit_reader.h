#pragma once

#include "index/file/commit_format.h"

namespace ftq::index {

// The headers of a file of version 3.
struct Headers {
  CommitHeader latest;
  size_t slot;  // of that one: 0 or 1
  bool both_valid;
};

// Returns nothing if the file is not of version 3.
std::optional<Headers> ReadHeaders(const Source& source);

Quantizer ReadCommittedQuantizer(const Source& source, const CommitHeader& header);

// Whether to leave the centroids in the file. Only routing new rows and saving read them.
enum class CentroidsIn : uint8_t { kFile, kMemory };

// Reads one commit. A source that maps leaves the segments unread; all else is checked. `catalog`
// is empty, or that of an earlier commit of the same file, whose segments are then used again. It
// becomes that of this commit.
Snapshot ReadCommit(const Context& context, const Source& source, const CommitHeader& header,
                    const Quantizer& quantizer, CentroidsIn centroids, Catalog& catalog);

SegmentPtr LoadSegment(const Source& source, const Quantizer& quantizer,
                       const SegmentDescriptor& descriptor, bool verified = false);

std::shared_ptr<Graph> LoadGraph(const Source& source, const Quantizer& quantizer,
                                 const ManifestHead& head);

// Reads every row, and throws FTQ_ERROR_FORMAT unless the table keeps its invariants.
void VerifyRows(const RowTable& table, const std::string& name);

}  // namespace ftq::index
