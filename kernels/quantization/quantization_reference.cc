#include <cmath>

#include "kernels/ordered_sum.h"
#include "kernels/quantization/bit_stream_reference.h"

namespace ftq::kernels::scalar {

void Quantize(const Codebook& codebook, const float* data, size_t rows, size_t length,
              const float* gains, uint8_t* /*work*/, MutableRows out, float* dots) {
  for (size_t row = 0; row < rows; ++row) {
    const float* y = data + row * length;
    std::memset(out[row], 0, length * codebook.bits / 8);
    OrderedSum dot;
    for (size_t i = 0; i < length; ++i) {
      const float size = std::abs(y[i]);
      size_t index = 0;
      while (index + 1 < codebook.Half() && size * gains[row] > codebook.Threshold(index + 1)) {
        ++index;
      }
      WriteCode(out[row], codebook.bits, i, y[i] < 0 ? codebook.Half() + index : index);
      dot.Add(i, size * codebook.float_magnitudes[index]);
    }
    dots[row] = dot.Total();
  }
}

void AddLevels(const Codebook& codebook, const uint8_t* codes, size_t length, float gain,
               float* out) {
  for (size_t i = 0; i < length; ++i) {
    out[i] += gain * static_cast<float>(codebook.Level(ReadCode(codes, codebook.bits, i)));
  }
}

void UnpackCodes(size_t bits, const uint8_t* codes, size_t length, uint8_t* out) {
  for (size_t i = 0; i < length; ++i) out[i] = ReadCode(codes, bits, i);
}

void PackCodes(size_t bits, size_t shift, const uint8_t* codes, size_t length, uint8_t* out) {
  std::memset(out, 0, length * bits / 8);
  for (size_t i = 0; i < length; ++i) WriteCode(out, bits, i, codes[i] >> shift);
}

}  // namespace ftq::kernels::scalar
