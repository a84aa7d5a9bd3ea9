#include "kv/cache/row_coder.h"

#include "core/codec/decoder.h"
#include "kv/cache/word_rows.h"

namespace ftq::kv {

void RowCoder::Encode(const float* row, const uint8_t* out) {
  const size_t packed = quantizer_.PackedBytes();
  encoder_.Encode({"cache", kernels::RowsOf(row, 0), 1, quantizer_.Dim(), FTQ_F32}, 0, 1,
                  {code_, 0});
  StoreScale(scales_, LoadAt<float>(code_ + packed), code_ + packed);
  std::memcpy(const_cast<uint8_t*>(out), code_, packed + BytesOfScale(scales_));
}

void DecodeSum(const KernelTable& kernels, const Quantizer& quantizer, ScaleFormat scales,
               std::initializer_list<const uint8_t*> codes, float* out) {
  std::fill_n(out, quantizer.RotatedDim(), 0.0F);
  for (const uint8_t* code : codes) {
    if (code == nullptr) continue;
    kernels.AddLevels(*quantizer.Parts().front().codebook, code, quantizer.RotatedDim(),
                      LoadScale(scales, code + quantizer.PackedBytes()), out);
  }
  UnrotateParts(kernels, quantizer, out, 0, 1, out);
  std::fill(out + quantizer.Dim(), out + quantizer.RotatedDim(), 0.0F);
}

void DecodeCenter(const KernelTable& kernels, const PageLayout& layout, const CodeRun& from,
                  bool with_key, float* out) {
  const KeyCenters& centers = from.centers;
  const size_t center = centers.of_token != nullptr ? centers.of_token[0] : kNoCenter;
  DecodeSum(
      kernels, layout.keys, layout.scales,
      {with_key ? from.keys.data : nullptr, center != kNoCenter ? centers.codes[center] : nullptr},
      out);
  if (center != kNoCenter)
    AddRow(kernels, 1, centers.bases[centers.base_of[center]], layout.words.key_length, out);
}

}  // namespace ftq::kv
