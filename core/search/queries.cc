#include "core/search/queries.h"

#include <bit>
#include <cmath>

#include "core/base/exact_sums.h"

namespace ftq::core {
namespace {

using kernels::Codebook;
using kernels::kSlab;
using kernels::QueryOrder;

// Standard deviations of the sign estimate's error that PrepareBound allows for. In a short list
// each miss costs more recall, and a wider margin costs less time.
double MarginFor(size_t k) { return 3.1 + 0.6 / static_cast<double>(k); }

// In a nibble's table, the entries that have bit j set: 16 bytes of 0 or 1, as two words.
constexpr uint64_t kOnes = 0x0101010101010101;
constexpr uint64_t kEntriesWithBit[4][2] = {{0x0100010001000100, 0x0100010001000100},
                                            {0x0101000001010000, 0x0101000001010000},
                                            {0x0101010100000000, 0x0101010100000000},
                                            {0, kOnes}};

// Entry v is the sum of |weight| over the four coordinates whose sign differs from that in v.
void WriteTable(const int16_t* weights, uint8_t* table) {
  for (size_t half = 0; half < 2; ++half) {
    uint64_t entries = 0;
    for (size_t j = 0; j < 4; ++j) {
      entries += (kEntriesWithBit[j][half] ^ (weights[j] < 0 ? kOnes : 0)) * std::abs(weights[j]);
    }
    StoreAt(table, half, entries);
  }
}

// The largest sum of |y| over aligned groups of kGroup.
template <size_t kGroup>
float LargestGroup(const float* y, size_t length) {
  // Sizes order as their bits do, and the compiler vectorises a maximum of integers.
  int32_t largest = 0;
  for (size_t i = 0; i < length; i += kGroup) {
    float sum = 0;
    for (size_t j = 0; j < kGroup; ++j) sum += std::abs(y[i + j]);
    largest = std::max(largest, std::bit_cast<int32_t>(sum));
  }
  return std::bit_cast<float>(largest);
}

// The size of one integer step: as small as the kernels' limits allow, after rounding.
double StepFor(const Codebook& codebook, const float* y, size_t length) {
  // Rounding four terms adds up to 2. A multiple of four also suits a query whose terms are all
  // alike.
  constexpr int kGroupLimit = (kernels::kWeightLimit - 2) / 4 * 4;
  if (codebook.bits == 1) return double{LargestGroup<4>(y, length)} / kGroupLimit;
  const double largest = LargestGroup<1>(y, length);
  if (codebook.Narrow()) return largest / INT8_MAX;
  constexpr size_t kSlabLimit = INT32_MAX / kernels::kWideLimit - kSlab;
  double step = largest / INT16_MAX;
  for (size_t first = 0; first < length; first += kSlab) {
    const double slab = SumOver(std::min(kSlab, length - first),
                                [&](size_t i) { return double{std::abs(y[first + i])}; });
    step = std::max(step, slab / kSlabLimit);
  }
  return step;
}

template <class Integer>
void WriteIntegers(const int16_t* rounded, size_t length, QueryOrder order, uint8_t* out) {
  if (order.fields == 1) {
    for (size_t i = 0; i < length; ++i) StoreAt(out, i, static_cast<Integer>(rounded[i]));
    return;
  }
  for (size_t first = 0, next = 0; first < length; first += order.span) {
    const size_t end = std::min(length, first + order.span);
    for (size_t field = 0; field < order.fields; ++field) {
      for (size_t i = first + field; i < end; i += order.fields)
        StoreAt(out, next++, static_cast<Integer>(rounded[i]));
    }
  }
}

// ⟨y, levels⟩ is about (the kernel's sum + shift) × step.
struct Rounding {
  double shift;
  double step;
};

Rounding Round(const Codebook& codebook, const float* y, size_t length, int16_t* rounded,
               bool planes, uint8_t* out) {
  const double step = StepFor(codebook, y, length);
  const double gain = step == 0 ? 0 : 1 / step;
  int32_t sum = 0;
  for (size_t i = 0; i < length; ++i) {
    rounded[i] = static_cast<int16_t>(
        std::bit_cast<int32_t>(static_cast<float>(y[i] * gain) + kernels::kRounder));
  }
  if (codebook.bits == 1) {
    for (size_t i = 0; i < length; i += 4) WriteTable(rounded + i, out + 4 * i);
    for (size_t i = 0; i < length; ++i) sum += std::abs(rounded[i]);
    return {-0.5 * sum, -2 * step};
  }
  const QueryOrder order = QueryOrder::For(codebook.bits, planes);
  if (codebook.Narrow()) {
    WriteIntegers<int8_t>(rounded, length, order, out);
    for (size_t i = 0; i < length; ++i) sum += rounded[i];
    return {-0.5 * kernels::kNarrowLimit * sum, 2 * step};
  }
  WriteIntegers<int16_t>(rounded, length, order, out);
  return {0, step};
}

}  // namespace

QueryBatch::QueryBatch(size_t coordinates, std::span<const Part> code_parts, size_t capacity,
                       Arena& arena)
    : length(coordinates),
      parts(code_parts.size()),
      terms(arena.Take<kernels::QueryTerms>(capacity)) {
  for (size_t i = 0; i < parts; ++i) {
    codebooks[i] = code_parts[i].codebook;
    const size_t bytes = BytesPerQuery(length, codebooks[i]->bits);
    integers[i] = {arena.TakeZeroed<uint8_t>(capacity * bytes), bytes};
  }
}

QueryBatch QueryBatch::OfSigns(size_t coordinates, size_t capacity, Arena& arena) {
  const Part signs = {&CodebookOf(1), 0, false};
  return {coordinates, {&signs, 1}, capacity, arena};
}

size_t QueryBatch::BytesPerQuery(size_t coordinates, size_t bits) {
  const size_t wide = bits <= kernels::kNarrowBits ? 1 : 2;
  return RoundUp(bits == 1 ? coordinates / 8 * kernels::kTableBytes : coordinates * wide,
                 kernels::kCacheLine);
}

QueryRotator::QueryRotator(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena)
    : kernels_(kernels),
      quantizer_(quantizer),
      rotated_(arena.Take<float>(quantizer.RotatedDim())),
      sketched_(quantizer.Parts().back().sketch ? arena.Take<float>(quantizer.RotatedDim())
                                                : nullptr),
      rounded_(arena.Take<int16_t>(quantizer.RotatedDim())) {}

void QueryRotator::Load(const Vectors& queries, size_t row, double gain) {
  const size_t dim = quantizer_.Dim();
  const size_t n = quantizer_.RotatedDim();
  const bool l2 = quantizer_.Metric() == FTQ_METRIC_L2;
  float* q = rotated_;
  queries.Widen(kernels_, row, q);
  if (l2 && quantizer_.Centered()) kernels_.Affine(q, dim, 1, quantizer_.NegatedCenter(), q);
  const double length = Length(q, dim);
  if (!quantizer_.InRange(length)) queries.Reject(kernels_, row, quantizer_.RangeRule());

  // From here on the query has a length near 1, by an exact power of two.
  const double power = length == 0 ? 1 : std::ldexp(1.0, std::ilogb(length));
  kernels_.Affine(q, dim, static_cast<float>(1 / power), nullptr, q);
  gain *= quantizer_.Metric() == FTQ_METRIC_COSINE && length > 0 ? power / length : power;

  terms_ = {.shift = {}, .step = {}, .weight = 0, .bias = 0, .cap = INFINITY};
  if (l2) {
    // -‖q - x‖² = 2⟨q, x⟩ - ‖q‖² - ‖x‖²
    terms_ = {.shift = {},
              .step = {},
              .weight = -1,
              .bias = static_cast<float>(-length * length),
              .cap = 0};
    gain *= 2;
  } else if (quantizer_.Centered()) {
    // The query's component along the centre is scored exactly, through each row's offset.
    // Subtracting the centre itself would drown a short query in the error of ⟨centre, row⟩.
    const double along = Dot(q, quantizer_.CenterDirection(), dim);
    kernels_.Affine(quantizer_.CenterDirection(), dim, static_cast<float>(-along), q, q);
    terms_.weight = static_cast<float>(along * gain);
    terms_.bias = static_cast<float>(along * gain * quantizer_.CenterLength());
  }

  kernels_.Rotate(quantizer_.Rotation().View(), kernels::RowsOf(q, n), 1, rotated_, {});
  unit_ = gain * quantizer_.Rotation().Shrink();
  if (sketched_ != nullptr) {
    kernels_.Rotate(quantizer_.SketchRotation().View(), kernels::RowsOf(q, n), 1, sketched_, {});
  }
}

void QueryRotator::PrepareScore(QueryBatch& batch, size_t slot) const {
  batch.terms[slot] = terms_;
  for (size_t i = 0; i < batch.parts; ++i) {
    const bool sketch = quantizer_.Parts()[i].sketch;
    const Rounding rounding =
        Round(*batch.codebooks[i], sketch ? sketched_ : rotated_, batch.length, rounded_,
              batch.for_planes, batch.integers[i][slot]);
    const double unit = sketch ? unit_ * quantizer_.SketchRotation().Shrink() : unit_;
    batch.terms[slot].shift[i] = static_cast<float>(rounding.shift);
    batch.terms[slot].step[i] = static_cast<float>(rounding.step * unit);
  }
}

// A level is sign_gain × its sign, plus an error that the rotation has made nearly independent of
// the query. So ⟨q, levels⟩ is sign_gain × ⟨q, signs⟩ give or take sign_spread × ‖q‖.
void QueryRotator::PrepareBound(QueryBatch& batch, size_t slot, size_t k) const {
  const Codebook& levels = *quantizer_.Parts().front().codebook;
  const Rounding signs =
      Round(CodebookOf(1), rotated_, batch.length, rounded_, false, batch.integers[0][slot]);
  const double step = signs.step * levels.sign_gain;
  const double margin = MarginFor(k) * levels.sign_spread * Length(rotated_, batch.length);
  batch.terms[slot] = terms_;
  batch.terms[slot].shift[0] = static_cast<float>(signs.shift + (step == 0 ? 0 : margin / step));
  batch.terms[slot].step[0] = static_cast<float>(step * unit_);
}

}  // namespace ftq::core
