#include "kernels/rows/rows.h"
#include "kernels/simd/conversions.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

template <class Convert>
FTQ_INLINE void Widen(const uint8_t* in, size_t count, float* out, const Convert& convert) {
  size_t i = 0;
  for (; i + kLanes <= count; i += kLanes) hn::StoreU(convert(in + 2 * i), kF32, out + i);
  if (i == count) return;
  uint8_t narrow[2 * kLanes] = {};
  float wide[kLanes];
  std::memcpy(narrow, in + 2 * i, 2 * (count - i));
  hn::StoreU(convert(narrow), kF32, wide);
  std::memcpy(out + i, wide, sizeof(float) * (count - i));
}

constexpr Tag<double> kF64;
constexpr size_t kDoubles = kLanesOf<Tag<double>>;
constexpr size_t kDoubleParts = kGranule / kDoubles;

FTQ_INLINE double Fold(Vector<double>* parts) {
  FTQ_UNROLL
  for (size_t i = kDoubleParts - 1; i > 0; --i) {
    const size_t onto = i - (size_t{1} << (63 - __builtin_clzll(i)));
    parts[onto] = hn::Add(parts[onto], parts[i]);
  }
  double lanes[kDoubles];
  hn::StoreU(parts[0], kF64, lanes);
  FTQ_UNROLL
  for (size_t i = kDoubles - 1; i > 0; --i)
    lanes[i - (size_t{1} << (63 - __builtin_clzll(i)))] += lanes[i];
  return lanes[0];
}

// A double holds the product of two floats exactly, so fusing it with the sum changes no bit.
template <ExactTerms kTerms>
ExactSums SumsOf(const double* q, const uint8_t* x, size_t count, const uint8_t* next) {
  Vector<double> main[kDoubleParts];
  Vector<double> squares[kDoubleParts];
  FTQ_UNROLL
  for (size_t i = 0; i < kDoubleParts; ++i) main[i] = squares[i] = hn::Zero(kF64);
  const auto add_granule = [&](const double* query, const void* row) FTQ_INLINE_LAMBDA {
    FTQ_UNROLL
    for (size_t i = 0; i < kDoubleParts; ++i) {
      const auto a = hn::LoadU(kF64, query + i * kDoubles);
      const auto b = hn::PromoteTo(kF64, LoadFrom(hn::Half<Tag<float>>(), row, i * kDoubles));
      main[i] = kTerms == ExactTerms::kDifferences
                    ? hn::Add(main[i], hn::Mul(hn::Sub(a, b), hn::Sub(a, b)))
                    : hn::MulAdd(a, b, main[i]);
      if constexpr (kTerms == ExactTerms::kProductsAndSquares)
        squares[i] = hn::MulAdd(b, b, squares[i]);
    }
  };
  size_t at = 0;
  for (; at + kGranule <= count; at += kGranule) {
    PrefetchNear(next, 4 * at);
    PrefetchNear(next, 4 * at + kCacheLine);
    add_granule(q + at, x + 4 * at);
  }
  PrefetchNear(next, 4 * count - 1);
  if (at < count) {
    double query[kGranule] = {};
    float row[kGranule] = {};
    std::memcpy(query, q + at, (count - at) * sizeof(double));
    std::memcpy(row, x + 4 * at, (count - at) * sizeof(float));
    PrefetchNear(next, 4 * at);
    add_granule(query, row);
  }
  return {Fold(main), kTerms == ExactTerms::kProductsAndSquares ? Fold(squares) : 0};
}

}  // namespace

ExactSums RerankSums(ExactTerms terms, const double* q, const uint8_t* x, size_t count,
                     const uint8_t* next) {
  const auto sums = terms == ExactTerms::kProducts      ? SumsOf<ExactTerms::kProducts>
                    : terms == ExactTerms::kDifferences ? SumsOf<ExactTerms::kDifferences>
                                                        : SumsOf<ExactTerms::kProductsAndSquares>;
  return sums(q, x, count, next);
}

void WidenF16(const uint8_t* in, size_t count, float* out) {
  Widen(in, count, out, [](const uint8_t* at) { return WidenHalves(at); });
}

void WidenBf16(const uint8_t* in, size_t count, float* out) {
  Widen(in, count, out, [](const uint8_t* at) {
    const auto upper = hn::PromoteTo(kU32, LoadFrom(hn::Half<Tag<uint16_t>>(), at));
    return hn::BitCast(kF32, hn::ShiftLeft<16>(upper));
  });
}

void Affine(const void* in, size_t count, float gain, const float* shift, void* out) {
  size_t i = 0;
  for (; i + kLanes <= count; i += kLanes) {
    const auto product = hn::Mul(LoadFrom(kF32, in, i), hn::Set(kF32, gain));
    StoreTo(hn::Add(product, shift != nullptr ? hn::LoadU(kF32, shift + i) : hn::Zero(kF32)), out,
            i);
  }
  for (; i < count; ++i) {
    StoreAt(out, i, LoadAt<float>(in, i) * gain + (shift != nullptr ? shift[i] : 0));
  }
}

void RowDots(const float* data, size_t rows, size_t length, const float* other, float* dots) {
  for (size_t row = 0; row < rows; ++row) {
    const float* x = data + row * length;
    const float* y = other != nullptr ? other : x;
    VectorSum sum;
    FTQ_UNROLL_BY_4
    for (size_t i = 0; i < length; i += kGranule) {
      FTQ_UNROLL
      for (size_t j = 0; j < kGranule; j += kLanes) {
        sum.Add(j, hn::Mul(hn::LoadU(kF32, x + i + j), hn::LoadU(kF32, y + i + j)));
      }
    }
    dots[row] = sum.Total();
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
