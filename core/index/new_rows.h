// Rows to be added to an index, and where their codes come from.
#pragma once

#include <functional>

#include "core/index/planes.h"

namespace ftq::core {

struct NewRows {
  // Gives the codes of rows [first, first + count); at most a block at a time.
  using CodeSource = std::function<Rows(size_t first, size_t count)>;

  Array<int64_t> ids;  // with null data, they count on from the store's NextId()
  bool replace;        // whether an id may be present, and its old row then goes
  std::function<CodeSource(Arena&)> make_source;  // one for each thread
};

using MakeCodeSource = decltype(NewRows::make_source);

// Each refers to its arguments.
MakeCodeSource FromVectors(const KernelTable& kernels, const Quantizer& quantizer,
                           const Vectors& x);
MakeCodeSource FromCodes(const Quantizer& quantizer, const Codes& codes);
MakeCodeSource FromPlanes(const KernelTable& kernels, const Quantizer& quantizer,
                          const Planes& planes, std::span<const uint32_t> rows);

}  // namespace ftq::core
