// Makes a flat segment of rows that are to be added to an index.
#pragma once

#include <functional>

#include "core/rows/row_table.h"

namespace ftq::core {

// Gives the codes of rows [first, first + count), at most a block at a time.
using CodeSource = std::function<Rows(size_t first, size_t count)>;
// Each thread makes its own source.
using MakeCodeSource = std::function<CodeSource(Arena&)>;

// Each refers to its arguments.
MakeCodeSource FromVectors(const KernelTable& kernels, const Quantizer& quantizer,
                           const Vectors& x);
MakeCodeSource FromCodes(const Quantizer& quantizer, const Codes& codes);

// `ids` has the count of the rows, which is at least 1. It is an error if one is repeated. With
// null data, the caller writes ascending ids later, before any other thread can see the segment.
SegmentPtr NewSegment(const Context& context, const Quantizer& quantizer, Array<int64_t> ids,
                      const MakeCodeSource& make_source, const Allocate& allocate);

// Gives a flat segment's blocks the scales that searches use, from its stored ones.
void RescaleAll(const Context& context, const Member& member);

}  // namespace ftq::core
