#include "kernels/rows/rows.h"
#include "kernels/simd/conversions.h"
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

}  // namespace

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
