#include "core/score/queries.h"

#include <cmath>

#include "core/base/exact_sums.h"

namespace ftq::core {
namespace {

using kernels::Codebook;
using kernels::kSlab;

// The size of one integer step: as small as the kernels' limits allow, after rounding.
double StepFor(const KernelTable& kernels, const Codebook& codebook, const float* y,
               size_t length) {
  const auto largest = [&](size_t group) { return double{kernels.LargestGroup(y, length, group)}; };
  // Rounding four terms adds up to 2. A multiple of four also suits a query whose terms are all
  // alike.
  constexpr int kGroupLimit = (kernels::kWeightLimit - 2) / 4 * 4;
  constexpr size_t kSlabLimit = INT32_MAX / kernels::kWideLimit - kSlab;
  if (codebook.bits == 1) return largest(4) / kGroupLimit;
  if (codebook.Narrow()) return largest(1) / INT8_MAX;
  return std::max(largest(1) / INT16_MAX, largest(kSlab) / kSlabLimit);
}

// With itself, if `other` is null.
float DotWith(const KernelTable& kernels, const float* row, size_t length, const float* other) {
  float dot = 0;
  kernels.RowDots(row, 1, length, other, &dot);
  return dot;
}

}  // namespace

QueryBatch::QueryBatch(size_t coordinates, std::span<const Part> code_parts, bool planes,
                       size_t capacity, Arena& arena)
    : length(coordinates),
      parts(code_parts.size()),
      for_planes(planes),
      terms(arena.Take<kernels::QueryTerms>(capacity)),
      rounded(arena.Take<int16_t>(capacity > 0 ? length : 0)) {
  for (size_t i = 0; i < parts; ++i) {
    codebooks[i] = code_parts[i].codebook;
    const size_t bytes = BytesPerQuery(length, codebooks[i]->bits);
    integers[i] = {arena.Take<uint8_t>(capacity * bytes), bytes};
  }
}

QueryBatch QueryBatch::OfSigns(size_t coordinates, size_t capacity, Arena& arena) {
  const Part signs = {&CodebookOf(1), 0, false};
  return {coordinates, {&signs, 1}, false, capacity, arena};
}

QueryBatch QueryBatch::OfPlanes(size_t coordinates, const Codebook& codebook, size_t capacity,
                                Arena& arena) {
  const Part levels = {&codebook, 0, false};
  return {coordinates, {&levels, 1}, true, capacity, arena};
}

size_t QueryBatch::BytesPerQuery(size_t coordinates, size_t bits) {
  if (bits == 1) return coordinates / 8 * kernels::kTableBytes;
  return RoundUp(coordinates, kernels::kPieceBits) * (bits <= kernels::kNarrowBits ? 1 : 2);
}

// ⟨y, levels⟩ is about (the kernel's sum + shift) × step.
void QueryBatch::Round(const KernelTable& kernels, size_t slot, size_t part, const float* y,
                       double unit) const {
  const Codebook& codebook = *codebooks[part];
  double step = StepFor(kernels, codebook, y, length);
  if (step < 0x1p-120) step = 0;  // all that is left of a query along the centre
  const kernels::QuerySums sums =
      kernels.RoundQuery(y, length, step == 0 ? 0 : static_cast<float>(1 / step), rounded);
  double shift = 0;
  if (codebook.bits == 1) {
    kernels.WriteTables(rounded, length, integers[part][slot]);
    shift = -0.5 * sums.sizes;
    step *= -2;
    if (codebook.trellis) {
      shift *= 1 + UpperWeight(codebook);
      step *= (codebook.magnitudes[1] - codebook.magnitudes[0]) / 2.0;
    }
  } else {
    kernels.OrderQuery(rounded, length, codebook.QueryBits(), for_planes, integers[part][slot]);
    if (codebook.Narrow()) {
      shift = -0.5 * kernels::kNarrowLimit * sums.values;
      step *= 2;
    }
  }
  terms[slot].shift[part] = static_cast<float>(shift);
  terms[slot].step[part] = static_cast<float>(step * unit);
}

QueryRotator::QueryRotator(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena,
                           size_t most_staged)
    : kernels_(kernels),
      quantizer_(quantizer),
      capacity_(quantizer.Axes() != nullptr ? most_staged : 1),
      staged_(arena.Take<Staged>(capacity_)),
      inputs_(arena.Take<float>(capacity_ * quantizer.PaddedDim())),
      projected_(quantizer.Axes() != nullptr ? arena.Take<float>(capacity_ * quantizer.RotatedDim())
                                             : inputs_),
      sketched_(quantizer.Parts().back().sketch ? arena.Take<float>(quantizer.RotatedDim())
                                                : nullptr) {
  if (quantizer.Axes() != nullptr) projector_.emplace(kernels, *quantizer.Axes(), capacity_, arena);
}

void QueryRotator::Stage(const Vectors& queries, size_t row, double gain, size_t slot) {
  const size_t dim = quantizer_.Dim();
  const size_t n = quantizer_.PaddedDim();
  const bool l2 = quantizer_.Metric() == FTQ_METRIC_L2;
  float* q = inputs_ + slot * n;
  queries.Widen(kernels_, row, q);
  std::fill(q + dim, q + n, 0.0F);
  if (l2 && quantizer_.Centered()) kernels_.Affine(q, dim, 1, quantizer_.NegatedCenter(), q);

  // A query whose squares might leave a float, now or once rotated, is scaled by a power of two.
  double energy = DotWith(kernels_, q, n, nullptr);
  double power = 1;
  if (!(energy > 0x1p-40) || !(energy < 0x1p40)) {
    const double length = core::Length(q, dim);
    if (!quantizer_.InRange(length)) queries.Reject(kernels_, row, quantizer_.RangeRule());
    power = length == 0 ? 1 : std::ldexp(1.0, std::ilogb(length));
    kernels_.Affine(q, dim, static_cast<float>(1 / power), nullptr, q);
    energy = DotWith(kernels_, q, n, nullptr);
  }
  gain *= quantizer_.Metric() == FTQ_METRIC_COSINE && energy > 0 ? 1 / std::sqrt(energy) : power;

  kernels::QueryTerms terms = {};
  if (l2) {
    // -‖q - x‖² = 2⟨q, x⟩ - ‖q‖² - ‖x‖²
    terms.weight = -1;
    terms.bias = static_cast<float>(-energy * power * power);
    gain *= 2;
  } else if (quantizer_.Centered()) {
    // The query's component along the centre is scored exactly, through each row's offset.
    // Subtracting the centre itself would drown a short query in the error of ⟨centre, row⟩.
    const float along = DotWith(kernels_, q, n, quantizer_.CenterDirection());
    kernels_.Affine(quantizer_.CenterDirection(), dim, -along, q, q);
    terms.weight = static_cast<float>(along * gain);
    terms.bias = static_cast<float>(along * gain * quantizer_.CenterLength());
  }

  staged_[slot] = {terms, gain * quantizer_.Rotation().Shrink()};
}

void QueryRotator::Rotate(size_t slot) {
  const size_t n = quantizer_.RotatedDim();
  rotated_ = projected_ + slot * n;
  terms_ = staged_[slot].terms;
  unit_ = staged_[slot].unit;
  kernels_.Rotate(quantizer_.Rotation().View(), kernels::RowsOf(rotated_, n), 1, rotated_, {});
  if (sketched_ != nullptr) {
    kernels_.Rotate(quantizer_.SketchRotation().View(), kernels::RowsOf(rotated_, n), 1, sketched_,
                    {});
  }
}

void QueryRotator::SetCode(const uint8_t* code) {
  const size_t n = quantizer_.RotatedDim();
  const auto parts = quantizer_.Parts();
  const auto factor = [&](size_t i) { return LoadAt<float>(code + quantizer_.PackedBytes(), i); };
  // The floats are in units of the largest scale, so that none of them can overflow.
  const float largest = std::max(factor(0), factor(parts.size() - 1));
  const auto add_levels = [&](size_t part, float* out) {
    std::fill_n(out, n, 0.0F);
    if (largest > 0)
      kernels_.AddLevels(*parts[part].codebook, code + parts[part].first_byte, n,
                         factor(part) / largest, out);
  };
  rotated_ = projected_;
  if (sketched_ == nullptr) {
    add_levels(0, rotated_);
  } else {
    const Rotator& second = quantizer_.SketchRotation();
    add_levels(parts.size() - 1, sketched_);
    kernels_.Unrotate(second.View(), sketched_, 1);
    if (parts.size() > 1) add_levels(0, rotated_);
    kernels_.Affine(sketched_, n, static_cast<float>(second.Shrink()),
                    parts.size() > 1 ? rotated_ : nullptr, rotated_);
  }

  terms_ = {};
  unit_ = largest;
  if (quantizer_.Metric() == FTQ_METRIC_L2) {
    terms_.weight = -1;
    terms_.bias = -factor(parts.size());
    unit_ *= 2;
  } else if (quantizer_.Centered()) {
    const double along = quantizer_.CenterLength() + factor(parts.size());
    terms_.weight = static_cast<float>(along);
    terms_.bias = static_cast<float>(along * quantizer_.CenterLength());
    if (!quantizer_.OmitsCenter()) {
      const float* direction = quantizer_.RotatedCenterDirection();
      const double shrink = quantizer_.Rotation().Shrink();
      const auto share =
          static_cast<float>(DotWith(kernels_, rotated_, n, direction) * shrink * shrink);
      kernels_.Affine(direction, n, -share, rotated_, rotated_);
    }
  }
  if (sketched_ != nullptr)
    kernels_.Rotate(quantizer_.SketchRotation().View(), kernels::RowsOf(rotated_, n), 1, sketched_,
                    {});
}

void QueryRotator::PrepareScore(const QueryBatch& batch, size_t slot) const {
  batch.terms[slot] = terms_;
  for (size_t i = 0; i < batch.parts; ++i) {
    const bool sketch = quantizer_.Parts()[i].sketch;
    batch.Round(kernels_, slot, i, sketch ? sketched_ : rotated_,
                sketch ? unit_ * quantizer_.SketchRotation().Shrink() : unit_);
  }
}

double QueryRotator::Length() const {
  return std::sqrt(DotWith(kernels_, rotated_, quantizer_.RotatedDim(), nullptr));
}

double QueryRotator::DroppedLength() const {
  if (!projector_) return 0;
  const double whole = projector_->LengthOf(0) / quantizer_.Rotation().Shrink();
  return std::sqrt(std::max(0.0, whole * whole - Length() * Length()));
}

// A level is sign_gain × its sign, plus an error that the rotation has made nearly independent of
// the query. So ⟨q, levels⟩ is sign_gain × ⟨q, signs⟩ give or take sign_spread × ‖q‖. The same
// holds for a prefix, with its own gain and spread.
void QueryRotator::RoundBound(const QueryBatch& batch, size_t slot) const {
  const Codebook& levels = *quantizer_.Parts().front().codebook;
  batch.terms[slot] = terms_;
  batch.Round(kernels_, slot, 0, rotated_,
              batch.for_planes ? PrefixOf(levels)->gain : levels.sign_gain);
}

kernels::QueryTerms QueryRotator::AddMargin(const QueryBatch& batch, kernels::QueryTerms terms,
                                            double reach) const {
  const Codebook& levels = *quantizer_.Parts().front().codebook;
  const float spread = batch.for_planes ? PrefixOf(levels)->spread : levels.sign_spread;
  const double step = terms.step[0];
  if (step != 0) terms.shift[0] += static_cast<float>(reach * spread / step);
  terms.step[0] = static_cast<float>(step * unit_);
  return terms;
}

}  // namespace ftq::core
