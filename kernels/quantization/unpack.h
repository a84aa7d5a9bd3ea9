// Packed codes to integer levels in a small buffer, where many queries or heads share them.
#pragma once

#include "kernels/quantization/quantization.h"
#include "kernels/simd/vectors.h"

namespace ftq::kernels::FTQ_TARGET {

// Writes the levels of coordinates [first, first + length) of each row: as bytes for narrow codes,
// as 16-bit words for wide ones. `first` is a multiple of 64.
void UnpackLevels(const Codebook& codebook, Rows in, size_t rows, size_t first, size_t length,
                  MutableRows out);

// The signed levels of a narrow (int8_t) or wide (int16_t) code, as floats.
template <class Level>
FTQ_INLINE Vector<float> LoadLevels(const uint8_t* levels, size_t index) {
  const hn::Rebind<Level, Tag<int32_t>> d;
  return hn::ConvertTo(kF32, hn::PromoteTo(kI32, LoadFrom(d, levels, index)));
}

}  // namespace ftq::kernels::FTQ_TARGET
