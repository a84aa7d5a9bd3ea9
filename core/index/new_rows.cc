#include "core/index/new_rows.h"

#include "core/codec/encoder.h"

namespace ftq::core {

MakeCodeSource FromVectors(const KernelTable& kernels, const Quantizer& quantizer,
                           const Vectors& x) {
  return [&, size = quantizer.CodeSize()](Arena& arena) {
    return [&, size, encoder = Encoder(kernels, quantizer, arena),
            codes = arena.Take<uint8_t>(kBlockRows * size)](size_t first, size_t count) mutable {
      encoder.Encode(x, first, count, {codes, size});
      return Rows{codes, size};
    };
  };
}

MakeCodeSource FromCodes(const Quantizer& quantizer, const Codes& codes) {
  return [&](Arena& /*arena*/) {
    return [&](size_t first, size_t count) {
      for (size_t row = first; row < first + count; ++row) quantizer.CheckFactors(codes, row);
      return codes.data.From(first);
    };
  };
}

MakeCodeSource FromPlanes(const KernelTable& kernels, const Quantizer& quantizer,
                          const Planes& planes, std::span<const uint32_t> rows) {
  return [&, rows, size = quantizer.CodeSize()](Arena& arena) {
    return [rows, size, converter = Planes::Converter(kernels, planes, arena),
            codes = arena.Take<uint8_t>(kBlockRows * size)](size_t first, size_t count) {
      for (size_t i = 0; i < count; ++i) converter.Get(rows[first + i], codes + i * size);
      return Rows{codes, size};
    };
  };
}

}  // namespace ftq::core
