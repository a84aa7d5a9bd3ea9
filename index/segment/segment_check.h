// Checks of a segment that came from a file. Each reads all of it.
#pragma once

#include "index/segment/segment.h"

namespace ftq::index {

// For a segment whose origin is a commit.
bool MatchesChecksums(const Segment& segment);

// Whether every stored scale and offset is one that encoding can write.
bool HasValidFactors(const Segment& segment);

// Whether the factors are valid, and the lists and the id table agree with the rows.
bool IsWellFormed(const Segment& segment);

}  // namespace ftq::index
