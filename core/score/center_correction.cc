#include "core/score/center_correction.h"

namespace ftq::core {

kernels::ScaleCorrection CenterCorrection::TermsOf(const Quantizer& quantizer) {
  const kernels::Codebook& levels = *quantizer.Parts().front().codebook;
  const auto n = static_cast<float>(quantizer.RotatedDim());
  const float kept = 1 - levels.distortion;
  // The limit is four standard deviations of the change, for a row at 45 degrees to the centre.
  return {n * (kept / levels.unit) * (kept / levels.unit),
          std::min(0.25F, 4 * std::sqrt(levels.distortion / kept / n))};
}

void CenterCorrection::PrepareCenter(const KernelTable& kernels, const Quantizer& quantizer,
                                     const QueryBatch& batch, size_t slot) {
  batch.terms[slot] = {};
  batch.Round(kernels, slot, 0, quantizer.RotatedCenterDirection(), quantizer.Rotation().Shrink());
}

CenterCorrection::CenterCorrection(const KernelTable& kernels, const Quantizer& quantizer,
                                   bool planes, Arena& arena)
    : center_(quantizer.RotatedDim(), quantizer.Parts(), planes, 1, arena),
      scorer_(kernels, center_, 1, arena),
      terms_(TermsOf(quantizer)) {
  PrepareCenter(kernels, quantizer, center_, 0);
}

void CenterCorrection::Rescale(const Tile& tile, size_t block, float* scales, const float* sums) {
  if (sums == nullptr) {
    Tile one;
    one.blocks = 1;
    one.masks[0] = tile.masks[block];
    one.signs[0][0] = tile.signs[0][block];
    one.codes[0] = tile.codes[block];
    scorer_.Sum(one, 0, 1);
    sums = scorer_.SumsOf(0);
  }
  // These are copies, so that the loop becomes vector code.
  const kernels::QueryTerms center = center_.terms[0];
  const kernels::RowTerms rows = tile.terms[block];
  const kernels::ScaleCorrection correction = terms_;
  float changed[kBlockRows];
  for (size_t row = 0; row < kBlockRows; ++row)
    changed[row] = correction.Apply(rows.scales[0][row], rows.offsets[row],
                                    (sums[row] + center.shift[0]) * center.step[0]);
  std::ranges::copy(changed, scales);
}

}  // namespace ftq::core
