// The usual call of Index.search: contiguous float32 queries, and no filter. Checking its arguments
// in Python would take a twentieth of a fast search, so here they are checked without it.
#pragma once

#include "arrays.h"

namespace ftq::python {

// The caller's own arguments, which may be of any type.
struct PackedSearch {
  PyObject* queries;
  PyObject* k;
  PyObject* ef;
  PyObject* epsilon;
  PyObject* threads;
};

// Returns the scores and the ids. It returns None if any argument is unusual, and the package then
// converts or refuses that. `numpy` is the tuple that _native.pyi describes.
Object SearchPacked(const ftq_index* index, PyObject* numpy, int64_t dim,
                    const PackedSearch& given);

}  // namespace ftq::python
