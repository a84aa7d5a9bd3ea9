#include "core/score/center_correction.h"

namespace ftq::core {

CenterCorrection::CenterCorrection(const KernelTable& kernels, const Quantizer& quantizer, bool planes,
                   Arena& arena)
    : center_(quantizer.RotatedDim(), quantizer.Parts(), planes, 1, arena),
      scorer_(kernels, center_, 1, arena) {
  center_.terms[0] = {};
  center_.Round(kernels, 0, 0, quantizer.RotatedCenterDirection(), quantizer.Rotation().Shrink());
  const kernels::Codebook& levels = *quantizer.Parts().front().codebook;
  const auto n = static_cast<float>(quantizer.RotatedDim());
  const float kept = 1 - levels.distortion;
  energy_ = n * (kept / levels.unit) * (kept / levels.unit);
  // Four standard deviations of the change, for a row at 45 degrees to the centre.
  limit_ = std::min(0.25F, 4 * std::sqrt(levels.distortion / kept / n));
}

void CenterCorrection::Rescale(const Tile& tile, size_t block, float* scales) {
  Tile one;
  one.blocks = 1;
  one.masks[0] = tile.masks[block];
  one.signs[0][0] = tile.signs[0][block];
  one.codes[0] = tile.codes[block];
  scorer_.Sum(one, 0, 1);

  // Copies, so that the loop becomes vector code. Lengths are in units of the row's scale.
  const kernels::QueryTerms center = center_.terms[0];
  const kernels::RowTerms terms = tile.terms[block];
  const float* sums = scorer_.SumsOf(0);
  const float energy = energy_;
  const float limit = limit_;
  float changed[kBlockRows];
  for (size_t row = 0; row < kBlockRows; ++row) {
    const float scale = terms.scales[0][row];
    const float along = terms.offsets[row] / scale;
    const float error = (sums[row] + center.shift[0]) * center.step[0] - along;
    const float share = along * error / std::max(energy - along * along, energy / 16);
    // In this order they also replace the NaN of a row at the centre.
    changed[row] = scale * (1 + std::min(limit, std::max(-limit, share)));
  }
  std::ranges::copy(changed, scales);
}

}  // namespace ftq::core
