// Scoring and search over the caller's row-major codes.
#pragma once

#include "core/codec/quantizer.h"
#include "core/score/top_k.h"

namespace ftq::core {

void Score(const Context& context, const Quantizer& quantizer, const Vectors& queries,
           const Codes& codes, MutableRows out);
void Search(const Context& context, const Quantizer& quantizer, const Vectors& queries,
            const Codes& codes, const Results& results);

}  // namespace ftq::core
