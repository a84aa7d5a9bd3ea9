// Hamming distances between rows of bits.
#pragma once

#include <ftq/search.h>

#include "core/score/top_k.h"

namespace ftq::core {

void Hamming(const Context& context, const Codes& queries, const Codes& codes, MutableRows out);
void HammingSearch(const Context& context, const Codes& queries, const Codes& codes,
                   const Results& results);
void HammingEstimate(Array<int32_t> distances, int64_t bits, ftq_estimate estimate, void* out);

}  // namespace ftq::core
