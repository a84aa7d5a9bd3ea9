// Makes a flat segment of rows that are to be added to an index.
#pragma once

#include <functional>

#include "index/segment/row_table.h"

namespace ftq::index {

// Gives the codes of rows [first, first + count), at most a block at a time.
using CodeSource = std::function<Rows(size_t first, size_t count)>;
// Each thread makes its own source.
using MakeCodeSource = std::function<CodeSource(Arena&)>;

// Each refers to its arguments.
MakeCodeSource FromVectors(const KernelTable& kernels, const Quantizer& quantizer,
                           const Vectors& x);
MakeCodeSource FromCodes(const Quantizer& quantizer, const Codes& codes);

// Writes the rows and their ids. `ids` has the count of the rows, which is at least 1, and it is an
// error if one is repeated. With null data, the ids are left for the caller to set, ascending.
Draft DraftRows(const Context& context, const Quantizer& quantizer, Array<int64_t> ids,
                const MakeCodeSource& make_source, const Allocate& allocate);

// Gives a flat segment's blocks the scales that searches use, from its stored ones.
void CorrectAllScales(const Context& context, const Draft& draft);

}  // namespace ftq::index
