#pragma once

#include "core/index/planes.h"
#include "core/search/top_k.h"

namespace ftq::core {

struct PlaneSearch {
  const Quantizer& quantizer;
  const Planes& planes;
  size_t rows;
  const uint64_t* allowed;  // a bit for each row, or null for all
  bool exhaustive;
};

// Unless it is exhaustive, a search of wide codes scans their signs for an upper bound on each
// key, and scores in full only the rows whose bound can enter the top k.
//
// Now and then a key exceeds its bound. Whether such a row was scored would depend on what the scan
// had found before it, and so on the threads. Rows are therefore ranked by the lower of key and
// bound: skipping is then exact, and every order of scanning gives the same results.
void SearchPlanes(const Context& context, const PlaneSearch& search, const Vectors& queries,
                  const Results& results);

}  // namespace ftq::core
