#include <algorithm>
#include <cmath>

#include "kernels/ordered_sum.h"
#include "kernels/quantization/bit_stream_reference.h"

namespace ftq::kernels::scalar {

namespace {

// The code of the level nearest to `value`. Of two equally near ones of the same sign, a narrow
// code takes the higher and a wide code the smaller in size.
size_t Nearest(const Codebook& codebook, float value) {
  if (codebook.uniform) {
    const float whole = std::floor(value / 2);
    return static_cast<uint8_t>(static_cast<int>(whole > -128 ? std::min(whole, 127.0F) : -128));
  }
  const auto beyond = [&](float threshold) {
    return codebook.Narrow() && value > 0 ? value >= threshold : std::abs(value) > threshold;
  };
  size_t index = 0;
  while (index + 1 < codebook.Half() && beyond(codebook.Threshold(index + 1))) ++index;
  return value < 0 ? codebook.Half() + index : index;
}

}  // namespace

void Quantize(const Codebook& codebook, const float* data, size_t rows, size_t length,
              const float* gains, uint8_t* /*work*/, MutableRows out, float* dots) {
  for (size_t row = 0; row < rows; ++row) {
    const float* y = data + row * length;
    std::memset(out[row], 0, length * codebook.bits / 8);
    OrderedSum dot;
    for (size_t i = 0; i < length; ++i) {
      const size_t code = Nearest(codebook, codebook.bits == 1 ? y[i] : y[i] * gains[row]);
      WriteCode(out[row], codebook.bits, i, code);
      dot.Add(i, y[i] * static_cast<float>(codebook.Level(code)));
    }
    dots[row] = dot.Total();
  }
}

void AddLevels(const Codebook& codebook, const uint8_t* codes, size_t length, float gain,
               float* out) {
  for (size_t i = 0; i < length; ++i) {
    out[i] += gain * static_cast<float>(ReadLevel(codebook, codes, i));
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
