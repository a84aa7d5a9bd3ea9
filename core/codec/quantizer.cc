#include "core/codec/quantizer.h"

#include <cmath>

#include "core/base/error.h"
#include "core/base/exact_sums.h"
#include "dispatch/isa.h"

namespace ftq::core {
namespace {

ftq_quantizer_options Checked(const ftq_quantizer_options& options) {
  Require(options.dim >= 1 && options.dim <= FTQ_MAX_DIM, "dim must be from 1 to ", FTQ_MAX_DIM,
          ", not ", options.dim);
  Require(options.bits >= 1 && options.bits <= 8, "bits must be from 1 to 8, not ", options.bits);
  Require(options.rotation == FTQ_ROTATION_COMPACT || options.rotation == FTQ_ROTATION_PAPER,
          "unknown rotation ", options.rotation);
  Require(options.estimator == FTQ_ESTIMATOR_SCALED || options.estimator == FTQ_ESTIMATOR_QJL,
          "unknown estimator ", options.estimator);
  CheckMetric(options.metric);
  CheckCodec(options.codec);
  const bool uniform = options.codec == FTQ_CODEC_UNIFORM;
  const char* codec = uniform ? "uniform" : "trellis";
  Require(CodecTakes(options.codec, options.bits), "bits must be ", uniform ? "8" : "from 1 to 7",
          " for the ", codec, " codec, not ", options.bits);
  Require(options.codec == FTQ_CODEC_NEAREST || options.estimator == FTQ_ESTIMATOR_SCALED, "the ",
          codec, " codec needs the scaled estimator, not qjl");
  return options;
}

}  // namespace

void CheckCodec(ftq_codec codec) {
  Require(codec >= FTQ_CODEC_NEAREST && codec <= FTQ_CODEC_UNIFORM, "unknown codec ", codec);
}

void CheckMetric(ftq_metric metric) {
  Require(metric >= FTQ_METRIC_IP && metric <= FTQ_METRIC_L2, "unknown metric ", metric);
}

Quantizer::Quantizer(const ftq_quantizer_options& options, std::shared_ptr<const Fit> fit)
    : Quantizer(Checked(options), std::move(fit), SplitMix64(options.seed)) {}

Quantizer::Quantizer(const ftq_quantizer_options& options, std::shared_ptr<const Fit> fit,
                     SplitMix64 generator)
    : options_(options),
      fit_(std::move(fit)),
      rotator_(fit_ != nullptr ? fit_->Summary().axes : options.dim, options.rotation, generator),
      sketch_rotator_(rotator_.RotatedDim(), options.rotation, generator) {
  const bool sketched = options.estimator == FTQ_ESTIMATOR_QJL;
  const size_t level_bits = sketched ? Bits() - 1 : Bits();
  if (level_bits > 0) parts_.push_back({&CodebookOf(level_bits, options.codec), 0, false});
  if (sketched) parts_.push_back({&CodebookOf(1), RotatedDim() * level_bits / 8, true});

  if (options.center != nullptr) SetCenter(options.center);
  pair_ = PairTerms();
}

kernels::SingleCodes Quantizer::SingleCodesOf(size_t part) const {
  const size_t factors = PackedBytes() - parts_[part].first_byte;
  return {parts_[part].codebook, RotatedDim(), factors + sizeof(float) * part,
          factors + sizeof(float) * (HasOffset() ? parts_.size() : part),
          Metric() == FTQ_METRIC_L2 ? 0 : -INFINITY};
}

kernels::SinglePair Quantizer::PairTerms() const {
  // The first scale of a two-stage code is that of least error, which shrinks products.
  const double kept = parts_.size() > 1 ? 1 - parts_[0].codebook->distortion : 1;
  const double gain = 1 / (kept * kept);
  if (Metric() == FTQ_METRIC_L2) return {SingleCodesOf(0), -2 * gain, 1, 0, 0};
  // ⟨μ + r, μ + r′⟩ = ‖μ‖² + ‖μ‖ × (the offsets' sum) + ⟨r, r′⟩
  return {SingleCodesOf(0), gain, center_length_, OmitsCenter() ? 1.0 : 0.0,
          center_length_ * center_length_};
}

void Quantizer::SetCenter(const float* center) {
  center_.resize(Dim());
  negated_center_.resize(PaddedDim());
  center_direction_.resize(PaddedDim());
  for (size_t i = 0; i < Dim(); ++i) {
    center_[i] = LoadAt<float>(center, i);
    if (!std::isfinite(center_[i])) Fail(FTQ_ERROR_VALUE, "center is not finite at column ", i);
  }
  center_length_ = Length(center_.data(), Dim());
  if (!InRange(center_length_)) Fail(FTQ_ERROR_VALUE, "center is out of range: ", RangeRule());
  for (size_t i = 0; i < Dim() && center_length_ > 0; ++i) {
    negated_center_[i] = -center_[i];
    center_direction_[i] = static_cast<float>(center_[i] / center_length_);
  }
  if (fit_ != nullptr) return;
  rotated_direction_.resize(RotatedDim());
  dispatch::CurrentOrScalarKernels().Rotate(rotator_.View(), kernels::RowsOf(CenterDirection(), 0),
                                            1, rotated_direction_.data(), {});
}

ftq_quantizer_options Quantizer::Options() const {
  ftq_quantizer_options options = options_;
  options.center = Center();
  return options;
}

const char* Quantizer::RangeRule() const {
  return Metric() == FTQ_METRIC_L2 ? "with the l2 metric a length must be 0 or from 2^-60 to 2^60"
                                   : "a length must be 0 or from 2^-100 to 2^100";
}

void Quantizer::CheckFactors(const Codes& codes, size_t row) const {
  for (size_t i = 0; i < Factors(); ++i) {
    if (IsFactor(i, LoadAt<float>(codes.data[row] + PackedBytes(), i))) continue;
    Fail(FTQ_ERROR_VALUE, codes.name, ": row ", row,
         " is not a code of this quantizer: its scale is negative or not finite");
  }
}

}  // namespace ftq::core
