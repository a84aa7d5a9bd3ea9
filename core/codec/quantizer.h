// A quantizer's settings, and the layout of its rows:
//
//   scaled   | codes: N × b bits                       | scale        | offset, if any |
//   qjl      | codes: N × (b - 1) bits | sketch: N bits | scale, scale | offset, if any |
//
// ⟨q, x⟩ is about the sum over the parts of scale × ⟨rotated q, levels⟩. The offset is the row's
// squared length for L2, and otherwise, with a centre, its component along the centre.
//
// A fitted quantizer codes only what the offset leaves of a row, perhaps projected on fewer axes.
#pragma once

#include <cmath>
#include <memory>
#include <span>
#include <vector>

#include "core/base/views.h"
#include "core/codec/codebooks.h"
#include "core/codec/fit.h"
#include "core/codec/rotator.h"

namespace ftq::core {

struct Part {
  const kernels::Codebook* codebook;
  size_t first_byte;
  bool sketch;  // of the residual, after a second rotation
};

void CheckMetric(ftq_metric metric);
void CheckCodec(ftq_codec codec);
inline bool CodecTakes(ftq_codec codec, size_t bits) {
  return codec == FTQ_CODEC_UNIFORM
             ? bits == kernels::kMaxBits
             : codec != FTQ_CODEC_TRELLIS || bits <= kernels::kMaxTrellisBits;
}

class Quantizer {
 public:
  static constexpr size_t kMaxFactors = 3;

  // With a fit, the options have a centre and the default rotation and estimator.
  explicit Quantizer(const ftq_quantizer_options& options,
                     std::shared_ptr<const Fit> fit = nullptr);

  [[nodiscard]] ftq_quantizer_options Options() const;
  [[nodiscard]] size_t Dim() const { return options_.dim; }
  [[nodiscard]] size_t Bits() const { return options_.bits; }
  [[nodiscard]] bool IsTrellis() const { return options_.codec == FTQ_CODEC_TRELLIS; }
  [[nodiscard]] bool IsUniform() const { return options_.codec == FTQ_CODEC_UNIFORM; }
  [[nodiscard]] ftq_metric Metric() const { return options_.metric; }
  [[nodiscard]] size_t RotatedDim() const { return rotator_.RotatedDim(); }
  // Room for a row both before and after any projection, in whole granules.
  [[nodiscard]] size_t PaddedDim() const {
    return std::max(RotatedDim(), RoundUp(Dim(), kernels::kGranule));
  }

  // Both are null for a plain quantizer.
  [[nodiscard]] const Fit* GetFit() const { return fit_.get(); }
  [[nodiscard]] const Projection* Axes() const {
    return fit_ != nullptr ? fit_->Forward() : nullptr;
  }
  // Whether codes leave out the component along the centre.
  [[nodiscard]] bool OmitsCenter() const { return fit_ != nullptr && Metric() != FTQ_METRIC_L2; }

  [[nodiscard]] const Rotator& Rotation() const { return rotator_; }
  [[nodiscard]] const Rotator& SketchRotation() const { return sketch_rotator_; }

  [[nodiscard]] std::span<const Part> Parts() const { return parts_; }
  [[nodiscard]] bool HasOffset() const { return Centered() || Metric() == FTQ_METRIC_L2; }
  // The floats that follow the packed bits: a scale for each part, then the offset.
  [[nodiscard]] size_t Factors() const { return parts_.size() + (HasOffset() ? 1 : 0); }
  [[nodiscard]] size_t PackedBytes() const { return RotatedDim() * Bits() / 8; }
  [[nodiscard]] size_t CodeSize() const { return PackedBytes() + Factors() * sizeof(float); }

  // How one part of a code is laid out, for the kernels that score one code.
  [[nodiscard]] kernels::SingleCodes SingleCodesOf(size_t part) const;
  // How two codes are scored against each other, by their first parts.
  [[nodiscard]] const kernels::SinglePair& Pair() const { return pair_; }

  [[nodiscard]] bool Centered() const { return !center_.empty(); }
  // These three are null without a centre. The last two have PaddedDim() floats.
  [[nodiscard]] const float* Center() const { return DataOrNull(center_); }
  [[nodiscard]] const float* NegatedCenter() const { return DataOrNull(negated_center_); }
  [[nodiscard]] const float* CenterDirection() const { return DataOrNull(center_direction_); }
  // The direction as the kernels rotate it.
  [[nodiscard]] const float* RotatedCenterDirection() const { return rotated_direction_.data(); }
  [[nodiscard]] double CenterLength() const { return center_length_; }

  // Whether a row or query may have this length, and the rule in words.
  [[nodiscard]] bool InRange(double length) const {
    const double longest = Metric() == FTQ_METRIC_L2 ? 0x1p60 : kLongest;
    return length == 0 || (length * longest >= 1 && length <= longest);
  }
  [[nodiscard]] const char* RangeRule() const;

  // Whether encoding can write `value` as that factor; and the same as a check of a whole code.
  [[nodiscard]] bool IsFactor(size_t factor, float value) const {
    return std::isfinite(value) && (value >= 0 || factor == parts_.size());
  }
  void CheckFactors(const Codes& codes, size_t row) const;

  // Leaves room for the rotation's sums to grow.
  static constexpr double kLongest = 0x1p100;

 private:
  Quantizer(const ftq_quantizer_options& options, std::shared_ptr<const Fit> fit,
            SplitMix64 generator);

  void SetCenter(const float* center);
  [[nodiscard]] kernels::SinglePair PairTerms() const;

  static const float* DataOrNull(const std::vector<float>& v) {
    return v.empty() ? nullptr : v.data();
  }

  ftq_quantizer_options options_;
  std::shared_ptr<const Fit> fit_;
  Rotator rotator_;
  Rotator sketch_rotator_;
  std::vector<Part> parts_;
  std::vector<float> center_;
  std::vector<float> negated_center_;
  std::vector<float> center_direction_;
  std::vector<float> rotated_direction_;
  double center_length_ = 0;
  kernels::SinglePair pair_ = {};
};

}  // namespace ftq::core
