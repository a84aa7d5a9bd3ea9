#include "core/score/prepared_query.h"

#include "core/score/center_correction.h"

namespace ftq::core {
namespace {

using kernels::Codebook;

constexpr size_t kMostPrefetched = 1024;

uint8_t* RoomForFields(const Codebook& codebook, size_t length, Arena& arena) {
  return arena.TakeZeroed<uint8_t>(kernels::FieldQueryBytes(codebook, length));
}

// Each turn fills one line of every field.
template <class Integer, size_t kFields>
void Deal(const int16_t* __restrict rounded, size_t length, uint8_t* fields) {
  constexpr size_t kLine = kernels::kCacheLine / sizeof(Integer);
  auto* __restrict out = reinterpret_cast<Integer*>(fields);
  for (size_t first = 0; first < length; first += kFields * kLine) {
    const size_t count = std::min(kLine, (length - first) / kFields);
    for (size_t i = 0; i < count; ++i) {
      for (size_t field = 0; field < kFields; ++field)
        out[first + field * kLine + i] = static_cast<Integer>(rounded[first + i * kFields + field]);
    }
  }
}

// What a part of a code stands for has this squared length. Each coordinate errs with this
// variance.
struct PartSize {
  double energy;
  double variance;
};

PartSize SizeOf(const KernelTable& kernels, const Quantizer& quantizer, size_t part,
                const uint8_t* code) {
  // The kernel gives the levels' squared length × the square of whatever stands at scale_at, which
  // could overflow a float. So the gain takes the scale out again.
  kernels::SingleCodes codes = quantizer.SingleCodesOf(part);
  code += quantizer.Parts()[part].first_byte;
  const double scale = codes.Scale(code);
  if (!(scale > 0x1p-126)) return {0, 0};
  const double energy =
      scale * scale * kernels.ScorePair({codes, 1 / (scale * scale), 0, 0, 0}, code, code);
  // Uniform levels lie 2 apart, whatever their length.
  return {energy, codes.codebook->uniform
                      ? scale * scale / 3
                      : energy * codes.codebook->distortion / static_cast<double>(codes.length)};
}

}  // namespace

PreparedQuery::PreparedQuery(const KernelTable& kernels, const Quantizer& quantizer)
    : prefetched_(std::min(quantizer.CodeSize(), kMostPrefetched)),
      kernels_(kernels),
      quantizer_(quantizer),
      rotator_(kernels, quantizer, arena_, 1),
      whole_(quantizer.RotatedDim(), quantizer.Parts(), false, 1, arena_),
      signs_(QueryBatch::OfSigns(quantizer.RotatedDim(), 1, arena_)) {
  const bool corrects = CenterCorrection::IsNeeded(quantizer);
  for (size_t i = 0; i < whole_.parts; ++i) {
    const Part& part = quantizer.Parts()[i];
    parts_[i].single.codes = quantizer.SingleCodesOf(i);
    parts_[i].score = kernels.ScorerFor(*part.codebook, corrects);
    parts_[i].first_byte = part.first_byte;
    parts_[i].fields = RoomForFields(*part.codebook, whole_.length, arena_);
  }
  score_ = whole_.parts > 1 ? ScoreTwoParts : parts_[0].score;
  if (corrects) {
    const Codebook& levels = *whole_.codebooks[0];
    parts_[0].single.center =
        Round(levels, quantizer.RotatedCenterDirection(), quantizer.Rotation().Shrink(),
              RoomForFields(levels, whole_.length, arena_));
    parts_[0].single.correction = CenterCorrection::TermsOf(quantizer);
  }
  SetCode(arena_.TakeZeroed<uint8_t>(quantizer.CodeSize()));
}

void PreparedQuery::Set(const Vectors& queries, size_t row) {
  rotator_.ForEach(queries, row, 1, 1, [](size_t /*only*/) {});
  dropped_length_ = rotator_.DroppedLength();
  own_variance_ = 0;
  Finish();
}

void PreparedQuery::SetCode(const uint8_t* code) {
  quantizer_.CheckFactors({"code", {code, 0}, 1, quantizer_.CodeSize()}, 0);
  rotator_.SetCode(code);
  Finish();
  const double unit = rotator_.Unit() / (quantizer_.Metric() == FTQ_METRIC_L2 ? 2 : 1);
  own_variance_ =
      unit > 0 ? SizeOf(kernels_, quantizer_, whole_.parts - 1, code).variance / (unit * unit) : 0;
  const double dropped =
      quantizer_.Axes() != nullptr ? quantizer_.GetFit()->Summary().dropped_energy : 0;
  dropped_length_ = length_ * std::sqrt(dropped / std::max(1 - dropped, 0.01));
}

void PreparedQuery::Finish() {
  length_ = rotator_.Length();
  rotator_.PrepareScore(whole_, 0);
  rotator_.RoundBound(signs_, 0);
  // A key is minus a distance.
  const float sign = quantizer_.Metric() == FTQ_METRIC_L2 ? -1 : 1;
  for (size_t i = 0; i < whole_.parts; ++i) {
    const bool sketch = quantizer_.Parts()[i].sketch;
    parts_[i].single.query =
        Round(*whole_.codebooks[i], sketch ? rotator_.Sketched() : rotator_.Rotated().data(),
              sign * rotator_.Unit() * (sketch ? quantizer_.SketchRotation().Shrink() : 1),
              parts_[i].fields);
  }
  parts_[0].single.weight = sign * rotator_.Terms().weight;
  parts_[0].single.bias = sign * rotator_.Terms().bias;
}

kernels::FieldQuery PreparedQuery::Round(const Codebook& codebook, const float* y, double unit,
                                         uint8_t* fields) const {
  const size_t n = whole_.length;
  double step =
      double{kernels_.LargestGroup(y, n, 1)} / (codebook.Narrow() ? INT8_MAX : kernels::kWideLimit);
  if (step < 0x1p-120) step = 0;
  const kernels::QuerySums sums =
      kernels_.RoundQuery(y, n, step == 0 ? 0 : static_cast<float>(1 / step), whole_.rounded);
  const size_t count = kernels::FieldsFor(codebook.bits, codebook.trellis);
  const auto deal = !codebook.Narrow() ? Deal<int16_t, 2>
                    : count == 2       ? Deal<int8_t, 2>
                    : count == 4       ? Deal<int8_t, 4>
                                       : Deal<int8_t, 8>;
  deal(whole_.rounded, n, fields);
  return {fields, sums.values, static_cast<float>(step * unit)};
}

// Only the sum of the two parts may be raised to the lowest score.
float PreparedQuery::ScoreTwoParts(const kernels::SingleQuery& first, const uint8_t* code) {
  float score = 0;
  for (const PartQuery& part : std::span(reinterpret_cast<const PartQuery*>(&first), 2)) {
    kernels::SingleQuery single = part.single;
    single.codes.lowest = -INFINITY;
    score += part.score(single, code + part.first_byte);
  }
  return first.codes.Raise(score);
}

// docs/engines.md derives this.
float PreparedQuery::Error(const uint8_t* code) const {
  const auto n = static_cast<double>(whole_.length);
  const kernels::SingleQuery& single = parts_[0].single;
  const Codebook& levels = *single.codes.codebook;
  const PartSize first = SizeOf(kernels_, quantizer_, 0, code);
  const PartSize last = whole_.parts > 1 ? SizeOf(kernels_, quantizer_, 1, code) : first;
  const double unit = rotator_.Unit();
  if (unit == 0 || length_ == 0) return 0;

  // A scale makes the score exact for a query parallel to the row, so only the rest of it errs.
  double sine_squared = 1;
  double energy = first.energy * (1 - levels.distortion);
  if (whole_.parts == 1 && energy > 0) {
    kernels::SingleQuery product = single;
    product.weight = product.bias = 0;
    product.codes.lowest = -INFINITY;
    const double along = CenterCorrection::IsNeeded(quantizer_) ? single.codes.Offset(code) : 0;
    const double dot = parts_[0].score(product, code) / unit / length_;
    const double unresolved = 2 * std::sqrt(levels.distortion / n);  // by an estimated angle
    sine_squared =
        std::clamp(1 - dot * dot / std::max(energy - along * along, energy / 16), unresolved, 1.0);
  }
  const double rounding = single.query.step / unit;
  double variance = (length_ * length_ * last.variance + own_variance_ * energy) * sine_squared +
                    rounding * rounding / 12 * first.energy;
  if (quantizer_.Axes() != nullptr) {
    const FitSummary& fit = quantizer_.GetFit()->Summary();
    energy *= fit.dropped_energy / std::max(1.0 - fit.dropped_energy, 0.01);
    variance += dropped_length_ * dropped_length_ * energy /
                static_cast<double>(quantizer_.Dim() - fit.axes);
  }
  return static_cast<float>(unit * std::sqrt(variance));
}

}  // namespace ftq::core
