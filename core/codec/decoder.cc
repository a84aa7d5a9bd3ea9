#include "core/codec/decoder.h"

#include "core/codec/row_strips.h"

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

namespace {

// Writes each part's scale × levels.
void ReadLevels(const KernelTable& kernels, const Quantizer& quantizer, const Codes& codes,
                size_t row, bool unbiased, float* levels) {
  const size_t n = quantizer.RotatedDim();
  const auto parts = quantizer.Parts();
  quantizer.CheckFactors(codes, row);
  std::fill_n(levels, parts.size() * n, 0.0F);
  for (size_t i = 0; i < parts.size(); ++i) {
    // The last part's scale overshoots the least error by 1 / (1 - D).
    const float damping =
        i + 1 == parts.size() && !unbiased ? 1 - parts[i].codebook->distortion : 1;
    const auto scale = LoadAt<float>(codes.data[row] + quantizer.PackedBytes(), i);
    kernels.AddLevels(*parts[i].codebook, codes.data[row] + parts[i].first_byte, n, scale * damping,
                      levels + i * n);
  }
}

void DecodeFitted(const Context& context, const Quantizer& quantizer, const Codes& codes,
                  bool unbiased, MutableRows out) {
  constexpr size_t kRows = 16;
  const KernelTable& kernels = context.kernels;
  const size_t n = quantizer.RotatedDim();
  const size_t padded = quantizer.PaddedDim();
  const Projection* backward = quantizer.GetFit()->Backward();
  ForEachRun(context, codes.rows, n, kRows, [&](Arena& arena) {
    auto* levels = arena.Take<float>(kRows * n);
    std::optional<Projection::Worker> projector;
    if (backward != nullptr) projector.emplace(kernels, *backward, kRows, arena);
    return [&, levels, projector, decoded = projector ? arena.Take<float>(kRows * padded) : levels](
               size_t first, size_t count) {
      for (size_t i = 0; i < count; ++i)
        ReadLevels(kernels, quantizer, codes, first + i, unbiased, levels + i * n);
      kernels.Unrotate(quantizer.Rotation().View(), levels, count);
      kernels.Affine(levels, count * n, static_cast<float>(quantizer.Rotation().Shrink()), nullptr,
                     levels);
      if (projector) projector->Apply(levels, n, count, decoded);
      for (size_t i = 0; i < count; ++i) {
        float* row = decoded + i * padded;
        if (quantizer.OmitsCenter()) {
          // The offset has this component exactly, and the codes only their error.
          float error = 0;
          kernels.RowDots(row, 1, padded, quantizer.CenterDirection(), &error);
          const auto offset = LoadAt<float>(codes.data[first + i] + quantizer.PackedBytes(), 1);
          kernels.Affine(quantizer.CenterDirection(), padded, offset - error, row, row);
        }
        kernels.Affine(row, quantizer.Dim(), 1, quantizer.Center(), out[first + i]);
      }
    };
  });
}

}  // namespace

void Decode(const Context& context, const Quantizer& quantizer, const Codes& codes, bool unbiased,
            MutableRows out) {
  if (quantizer.GetFit() != nullptr) {
    DecodeFitted(context, quantizer, codes, unbiased, out);
    return;
  }
  const size_t n = quantizer.RotatedDim();
  ForEachRun(context, codes.rows, n, 1, [&](Arena& arena) {
    return [&, levels = arena.Take<float>(quantizer.Parts().size() * n)](size_t row,
                                                                         size_t /*count*/) {
      ReadLevels(context.kernels, quantizer, codes, row, unbiased, levels);
      UnrotateParts(context.kernels, quantizer, levels, n, 1, out[row]);
    };
  });
}

}  // namespace ftq::core
