#include "core/codec/decoder.h"

#include "core/codec/row_tiles.h"

namespace ftq::core {

void UnrotateParts(const KernelTable& kernels, const Quantizer& quantizer, float* parts,
                   size_t stride, float gain, void* out) {
  if (quantizer.Parts().back().sketch) {
    const Rotator& rotator = quantizer.SketchRotation();
    float* sketch = parts + (quantizer.Parts().size() - 1) * stride;
    kernels.Unrotate(rotator.View(), sketch, 1);
    kernels.Affine(sketch, quantizer.RotatedDim(), static_cast<float>(rotator.Shrink()),
                   sketch != parts ? parts : nullptr, parts);
  }
  kernels.Unrotate(quantizer.Rotation().View(), parts, 1);
  kernels.Affine(parts, quantizer.Dim(), static_cast<float>(gain * quantizer.Rotation().Shrink()),
                 quantizer.Center(), out);
}

void Decode(const Context& context, const Quantizer& quantizer, const Codes& codes, bool unbiased,
            MutableRows out) {
  const size_t n = quantizer.RotatedDim();
  const auto parts = quantizer.Parts();
  ForEachRun(context, codes.rows, n, 1, [&](Arena& arena) {
    return [&, levels = arena.Take<float>(parts.size() * n)](size_t row, size_t /*count*/) {
      quantizer.CheckFactors(codes, row);
      std::fill_n(levels, parts.size() * n, 0.0F);
      for (size_t i = 0; i < parts.size(); ++i) {
        // The last part's scale overshoots the least error by 1 / (1 - D).
        const float damping =
            i + 1 == parts.size() && !unbiased ? 1 - parts[i].codebook->distortion : 1;
        const auto scale = LoadAt<float>(codes.data[row] + quantizer.PackedBytes(), i);
        context.kernels.AddLevels(*parts[i].codebook, codes.data[row] + parts[i].first_byte, n,
                                  scale * damping, levels + i * n);
      }
      UnrotateParts(context.kernels, quantizer, levels, n, 1, out[row]);
    };
  });
}

}  // namespace ftq::core
