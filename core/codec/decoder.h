#pragma once

#include "core/codec/quantizer.h"

namespace ftq::core {

// Takes one row of RotatedDim() floats for each part, `stride` floats apart, back to the original
// space, and writes gain × their sum + the centre to `out`. The rows are overwritten.
void UnrotateParts(const KernelTable& kernels, const Quantizer& quantizer, float* parts,
                   size_t stride, float gain, void* out);

// To the vector of least error, or to the unbiased one, which keeps inner products.
void Decode(const Context& context, const Quantizer& quantizer, const Codes& codes, bool unbiased,
            MutableRows out);

}  // namespace ftq::core
