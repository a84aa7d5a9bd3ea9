#include "index/segment/row_codes.h"

#include "core/codec/decoder.h"
#include "core/codec/row_strips.h"

namespace ftq::index {

CodeConverter::CodeConverter(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena)
    : kernels_(kernels),
      quantizer_(quantizer),
      unpacked_(arena.Take<uint8_t>(2 * quantizer.RotatedDim())),
      signs_{arena.Take<uint8_t>(SignBytes(quantizer)), SignBytes(quantizer)} {}

void CodeConverter::Get(Location location, uint8_t* code) const {
  const Segment& segment = *location.view->segment;
  const size_t place = segment.PlaceOf(location.row);
  const Rows rest = location.view->rest.From(location.row);
  if (SplitsCodes(quantizer_)) {
    segment.GatherSigns(place, signs_.data);
    const size_t n = quantizer_.RotatedDim();
    uint8_t* codes = unpacked_;
    uint8_t* plane = unpacked_ + n;
    kernels_.UnpackCodes(1, signs_.data, n, codes);
    for (size_t bit = quantizer_.Bits() - 1; bit-- > 0;) {
      kernels_.UnpackCodes(1, rest.data + bit * n / 8, n, plane);
      for (size_t i = 0; i < n; ++i) codes[i] = 2 * codes[i] + plane[i];
    }
    kernels_.PackCodes(quantizer_.Bits(), 0, codes, n, code);
  } else {
    std::memcpy(code, rest.data, rest.stride);
    segment.GatherSigns(place, code + rest.stride);
  }
  for (size_t factor = 0; factor < quantizer_.Factors(); ++factor)
    StoreAt(code + quantizer_.PackedBytes(), factor, segment.StoredFactor(factor, location.row));
}

FloatMatrix DecodeRows(const Context& context, const RowTable& table, Ordinals rows) {
  const Quantizer& quantizer = table.GetQuantizer();
  const size_t size = quantizer.CodeSize();
  std::vector<uint8_t> codes(rows.size() * size);
  ForEachRun(context, rows.size(), quantizer.RotatedDim(), 1, [&](Arena& arena) {
    return
        [&, converter = CodeConverter(context.kernels, quantizer, arena)](
            size_t i, size_t /*one*/) { converter.Get(table.Locate(rows[i]), &codes[i * size]); };
  });
  FloatMatrix x(rows.size(), quantizer.Dim());
  Decode(context, quantizer, {"codes", {codes.data(), size}, x.rows, size}, true,
         {reinterpret_cast<uint8_t*>(x[0]), x.stride * sizeof(float)});
  return x;
}

}  // namespace ftq::index
