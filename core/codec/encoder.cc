#include "core/codec/encoder.h"

#include <cmath>
#include <numbers>
#include <numeric>

#include "core/base/exact_sums.h"
#include "core/codec/row_strips.h"

namespace ftq::core {
namespace {

// A sum of squares in this range has lost nothing to overflow or underflow, and means a row that is
// in range for every metric.
bool IsSafe(float energy) { return energy > 0x1p-60F && energy < 0x1p100F; }

// Brings a row of this length to about 1 by a power of two, which is exact, and returns the
// factor that undoes it.
float Rescale(const KernelTable& kernels, float* row, size_t count, double length) {
  const float factor = std::ldexp(1.0F, std::ilogb(length));
  kernels.Affine(row, count, 1 / factor, nullptr, row);
  return factor;
}

}  // namespace

Encoder::Encoder(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena)
    : kernels_(kernels),
      quantizer_(quantizer),
      length_(quantizer.RotatedDim()),
      strip_rows_(StripRowsFor(quantizer)),
      strip_(arena.Take<float>(strip_rows_ * length_)),
      work_(arena.Take<uint8_t>(quantizer.IsTrellis() ? kernels::TrellisWorkBytes(length_)
                                                      : strip_rows_ * length_)),
      input_length_(quantizer.PaddedDim()),
      input_(quantizer.Axes() != nullptr ? arena.Take<float>(strip_rows_ * input_length_) : strip_),
      energy_(arena.Take<float>(6 * strip_rows_)),
      unit_(energy_ + strip_rows_),
      offsets_(unit_ + strip_rows_),
      gains_(offsets_ + strip_rows_),
      dots_(gains_ + strip_rows_),
      scales_(dots_ + strip_rows_) {
  if (quantizer.Axes() != nullptr)
    projector_.emplace(kernels, *quantizer.Axes(), strip_rows_, arena);
  if (const Fit* fit = quantizer.GetFit(); fit != nullptr && fit->Summary().rank > 0)
    shaped_ = arena.Take<float>(strip_rows_ * length_ +
                                kernels::kMostShapedAtOnce * (2 * length_ + fit->Summary().rank));
}

// A fit's matrices outgrow L1 anyway, and many rows share the reading of them.
size_t Encoder::StripRowsFor(const Quantizer& quantizer) {
  if (quantizer.GetFit() != nullptr) return 32;
  return RoundUp(StripRows(quantizer.RotatedDim()),
                 quantizer.IsTrellis() ? kernels::kTrellisRows : 1);
}

void Encoder::Encode(const Vectors& x, size_t first, size_t count, MutableRows out,
                     const float* shift) {
  if (shift == nullptr) shift = quantizer_.NegatedCenter();
  for (size_t done = 0; done < count; done += strip_rows_) {
    EncodeStrip(x, first + done, std::min(strip_rows_, count - done), out.From(done), shift);
  }
}

void Encoder::EncodeStrip(const Vectors& x, size_t first, size_t count, MutableRows out,
                          const float* shift) {
  Rows in = Prepare(x, first, count, shift);
  if (quantizer_.GetFit() != nullptr) in = Reduce(x, first, count);
  kernels_.Rotate(quantizer_.Rotation().View(), in, count, strip_, StripAhead(x, first, count));
  ComputeEnergies(x, first, count);

  size_t factor = 0;
  for (const Part& part : quantizer_.Parts()) {
    part.sketch ? QuantizeSketch(part, count, out) : QuantizeLevels(part, count, out);
    StoreFactor(factor++, scales_, count, out);
  }
  if (quantizer_.HasOffset()) StoreFactor(factor, offsets_, count, out);
}

// Returns the rows to rotate. A row that is not finite or in range stays so, for ComputeEnergies to
// reject.
Rows Encoder::Prepare(const Vectors& x, size_t first, size_t count, const float* shift) {
  const Rows in = FloatRows(kernels_, x, first, count, input_, input_length_);
  if (shift == nullptr) return in;

  for (size_t i = 0; i < count; ++i) {
    float* row = input_ + i * input_length_;
    std::fill(row + x.dim, row + input_length_, 0.0F);
    if (quantizer_.Metric() != FTQ_METRIC_COSINE) {
      kernels_.Affine(in[i], x.dim, 1, shift, row);
      continue;
    }
    std::memmove(row, in[i], x.dim * sizeof(float));
    float energy = 0;
    kernels_.RowDots(row, 1, input_length_, nullptr, &energy);
    const double length = IsSafe(energy) ? 1 : Length(row, x.dim);
    if (!IsSafe(energy) && length > 0 && quantizer_.InRange(length)) {
      Rescale(kernels_, row, input_length_, length);
      kernels_.RowDots(row, 1, input_length_, nullptr, &energy);
    }
    const float gain = length == 0 ? 0 : 1 / std::sqrt(energy);
    kernels_.Affine(row, x.dim, quantizer_.InRange(length) ? gain : NAN, shift, row);
  }
  if (quantizer_.Centered() && quantizer_.Metric() != FTQ_METRIC_L2) {
    kernels_.RowDots(input_, count, input_length_, quantizer_.CenterDirection(), offsets_);
  }
  return kernels::RowsOf(input_, input_length_);
}

// Takes prepared rows to what a fitted quantizer codes.
Rows Encoder::Reduce(const Vectors& x, size_t first, size_t count) {
  for (size_t i = 0; quantizer_.OmitsCenter() && i < count; ++i) {
    float* row = input_ + i * input_length_;
    kernels_.Affine(quantizer_.CenterDirection(), input_length_, -offsets_[i], row, row);
  }
  if (projector_) projector_->Apply(input_, input_length_, count, strip_);
  for (size_t i = 0; projector_ && i < count; ++i) {
    const double length = projector_->LengthOf(i);
    if (!quantizer_.InRange(length)) x.Reject(kernels_, first + i, quantizer_.RangeRule());
    if (quantizer_.Metric() == FTQ_METRIC_L2) offsets_[i] = static_cast<float>(length * length);
  }
  return kernels::RowsOf(strip_, length_);
}

void Encoder::AddEnergies(const Vectors& x, size_t first, size_t count, double& all, double& kept) {
  Prepare(x, first, count, quantizer_.NegatedCenter());
  Reduce(x, first, count);
  for (size_t i = 0; i < count; ++i) {
    all += Dot(input_ + i * input_length_, input_ + i * input_length_, input_length_);
    kept += Dot(strip_ + i * length_, strip_ + i * length_, length_);
  }
}

// Sets energy_ and unit_, after rescaling any row whose squares do not fit a float.
void Encoder::ComputeEnergies(const Vectors& x, size_t first, size_t count) {
  const double shrink = quantizer_.Rotation().Shrink();
  kernels_.RowDots(strip_, count, length_, nullptr, energy_);
  for (size_t i = 0; i < count; ++i) {
    unit_[i] = static_cast<float>(shrink);
    if (IsSafe(energy_[i])) continue;
    float* row = strip_ + i * length_;
    const double length = Length(row, length_);
    if (!quantizer_.InRange(length * shrink)) x.Reject(kernels_, first + i, quantizer_.RangeRule());
    if (length == 0) {
      energy_[i] = 1;  // any value: the unit makes every scale zero
      unit_[i] = 0;
    } else {
      unit_[i] *= Rescale(kernels_, row, length_, length);
      kernels_.RowDots(row, 1, length_, nullptr, &energy_[i]);
    }
  }

  if (quantizer_.Metric() == FTQ_METRIC_L2) {
    for (size_t i = 0; !projector_ && i < count; ++i)
      offsets_[i] = energy_[i] * unit_[i] * unit_[i];
  } else if (quantizer_.Metric() == FTQ_METRIC_COSINE && !quantizer_.Centered()) {
    for (size_t i = 0; i < count; ++i) unit_[i] = unit_[i] == 0 ? 0 : 1 / std::sqrt(energy_[i]);
  }
}

void Encoder::QuantizeLevels(const Part& part, size_t count, MutableRows out) {
  const kernels::Codebook& codebook = *part.codebook;
  const bool last = &part == &quantizer_.Parts().back();
  if (codebook.uniform) {
    for (size_t i = 0; i < count; ++i) {
      const float largest = kernels_.LargestGroup(strip_ + i * length_, length_, 1);
      gains_[i] = largest > 0 ? kernels::kUniformLimit / largest : 0;
    }
  } else if (codebook.Half() > 1 || !last || shaped_ != nullptr) {
    const float to_levels = std::sqrt(static_cast<float>(length_)) / codebook.unit;
    for (size_t i = 0; i < count; ++i) gains_[i] = to_levels / std::sqrt(energy_[i]);
  }
  if (shaped_ != nullptr) {
    QuantizeShaped(codebook, count, out);
  } else if (codebook.trellis) {
    kernels_.QuantizeTrellis(TrellisTableOf(codebook.bits), strip_, count, length_, gains_, work_,
                             out, dots_);
  } else {
    kernels_.Quantize(codebook, strip_, count, length_, gains_, work_, out, dots_);
  }

  if (last) {
    // ‖y‖² / ⟨y, z⟩ makes the estimate unbiased. Only a zero row's product is below the floor.
    for (size_t i = 0; i < count; ++i) {
      scales_[i] = energy_[i] / std::max(dots_[i], 0x1p-100F) * unit_[i];
    }
    return;
  }
  for (size_t i = 0; i < count; ++i) {
    kernels_.AddLevels(codebook, out[i], length_, -1 / gains_[i], strip_ + i * length_);
    scales_[i] = 1 / gains_[i] * unit_[i];
  }
  kernels_.RowDots(strip_, count, length_, nullptr, energy_);
}

void Encoder::QuantizeShaped(const kernels::Codebook& codebook, size_t count, MutableRows out) {
  kernels_.ShapeLevels(codebook, quantizer_.GetFit()->Shaping(), strip_, count, length_, gains_,
                       shaped_ + strip_rows_ * length_, shaped_);
  // ⟨u, z⟩ for levels that were the row itself.
  const float perfect = static_cast<float>(length_) / (codebook.unit * codebook.unit);
  for (size_t i = 0; i < count; ++i) {
    const float* row = strip_ + i * length_;
    const float* levels = shaped_ + i * length_;
    kernels_.RowDots(row, 1, length_, levels, &dots_[i]);
    // The scale divides by this, so levels that have strayed too far give way to the nearest ones.
    if (dots_[i] * gains_[i] > perfect / 8) {
      const float one = 1;
      float unused = 0;
      kernels_.Quantize(codebook, levels, 1, length_, &one, work_, out.From(i), &unused);
    } else {
      kernels_.Quantize(codebook, row, 1, length_, &gains_[i], work_, out.From(i), &dots_[i]);
    }
  }
}

// The strip holds the residuals, and energy_ their sums of squares.
void Encoder::QuantizeSketch(const Part& part, size_t count, MutableRows out) {
  kernels_.Signs(quantizer_.SketchRotation().View(), kernels::RowsOf(strip_, length_), count,
                 strip_, out.From(0, part.first_byte), {});
  // One over the mean of Σ|u| on the unit sphere, to second order in 1 / N.
  const auto n = static_cast<double>(length_);
  const auto unbias = static_cast<float>(std::sqrt(std::numbers::pi / 2 / n) * (1 - 0.25 / n));
  for (size_t i = 0; i < count; ++i) scales_[i] = std::sqrt(energy_[i]) * unbias * unit_[i];
}

void Encoder::StoreFactor(size_t factor, const float* values, size_t count, MutableRows out) const {
  const MutableRows factors = out.From(0, quantizer_.PackedBytes());
  for (size_t i = 0; i < count; ++i) StoreAt(factors[i], factor, values[i]);
}

void Encode(const Context& context, const Quantizer& quantizer, const Vectors& x, MutableRows out) {
  ForEachRun(context, x.rows, quantizer.RotatedDim(), Encoder::StripRowsFor(quantizer),
             [&](Arena& arena) {
               return [&, encoder = Encoder(context.kernels, quantizer, arena)](
                          size_t first, size_t count) mutable {
                 encoder.Encode(x, first, count, out.From(first));
               };
             });
}

double DroppedEnergy(const Context& context, const Quantizer& quantizer, const Vectors& x) {
  if (quantizer.Axes() == nullptr) return 0;
  // For each strip, so that the sums do not depend on the threads.
  const size_t step = Encoder::StripRowsFor(quantizer);
  std::vector<double> all(DivideUp(x.rows, step));
  std::vector<double> kept(all.size());
  ForEachRun(context, x.rows, quantizer.RotatedDim(), step, [&](Arena& arena) {
    return [&, encoder = Encoder(context.kernels, quantizer, arena)](size_t first,
                                                                     size_t count) mutable {
      encoder.AddEnergies(x, first, count, all[first / step], kept[first / step]);
    };
  });
  const double total = std::accumulate(all.begin(), all.end(), 0.0);
  return total == 0 ? 0 : std::max(0.0, 1 - std::accumulate(kept.begin(), kept.end(), 0.0) / total);
}

}  // namespace ftq::core
