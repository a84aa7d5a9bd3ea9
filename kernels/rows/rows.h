// Plain arithmetic on rows of floats, before and after the rotation.
#pragma once

#include "kernels/buffers.h"

namespace ftq::kernels::FTQ_TARGET {

// Half-precision and bfloat16 values to floats. Any count, any alignment.
void WidenF16(const uint8_t* in, size_t count, float* out);
void WidenBf16(const uint8_t* in, size_t count, float* out);

// out = in × gain + shift, with zeros for a null `shift`. Any count, any alignment, or in place.
void Affine(const void* in, size_t count, float gain, const float* shift, void* out);

// The inner product of each packed row of `length` floats with `other`, or with itself if that is
// null. `length` is a multiple of kGranule.
void RowDots(const float* data, size_t rows, size_t length, const float* other, float* dots);

}  // namespace ftq::kernels::FTQ_TARGET
