// Rotated floats to packed codes and back. Code i of a row takes bits [i × b, (i + 1) × b) of its
// bytes, lowest bit first. Every `length` is a multiple of kGranule.
#pragma once

#include "kernels/quantization/trellis.h"

namespace ftq::kernels {

namespace FTQ_TARGET {

// Packs the code of the level z nearest to each y × gains[row], and stores ⟨y, z⟩ in dots[row].
// The codebook is not a trellis's. One bit needs no gains. Of two equally near uniform levels it
// takes the higher. `work` has a byte for each float.
void Quantize(const Codebook& codebook, const float* data, size_t rows, size_t length,
              const float* gains, uint8_t* work, MutableRows out, float* dots);

// Adds gain × level to each of `length` floats.
void AddLevels(const Codebook& codebook, const uint8_t* codes, size_t length, float gain,
               float* out);

// Packed codes to one byte each.
void UnpackCodes(size_t bits, const uint8_t* codes, size_t length, uint8_t* out);

// Packs bits [shift, shift + bits) of each byte.
void PackCodes(size_t bits, size_t shift, const uint8_t* codes, size_t length, uint8_t* out);

}  // namespace FTQ_TARGET
}  // namespace ftq::kernels
