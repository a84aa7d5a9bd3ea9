#include "kernels/quantization/bit_stream.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

template <size_t kBits>
FTQ_INLINE void Pack(const uint8_t* codes, size_t length, size_t shift, uint8_t* out) {
  ForEachCodeVector(length, [&](auto d, size_t granule, size_t first) FTQ_INLINE_LAMBDA {
    const size_t i = granule + first;
    auto v = hn::LoadU(d, codes + i);
    const hn::Repartition<uint16_t, decltype(d)> d16;
    if (shift != 0)
      v = hn::BitCast(d, hn::ShiftRightSame(hn::BitCast(d16, v), static_cast<int>(shift)));
    StoreCodes<kBits>(hn::And(v, hn::Set(d, (1 << kBits) - 1)), out + i / 8 * kBits);
  });
}

// The index of the nearest magnitude, one bit for each step down the tree of thresholds.
template <size_t kSteps>
FTQ_INLINE Vector<int32_t> Search(const float* thresholds, Vector<float> size) {
  if constexpr (kSteps == 0) {
    return hn::Zero(kI32);
  } else {
    constexpr size_t kNodes = size_t{1} << (kSteps - 1);
    const auto node = Search<kSteps - 1>(thresholds, size);
    const auto above = hn::Gt(size, LookUpFloats<kNodes>(thresholds + kNodes, node));
    return AddWhere(hn::RebindMask(kI32, above), hn::Add(node, node), 1);
  }
}

// One bit needs no search: the code is the sign and the magnitude is 1.
FTQ_INLINE float QuantizeToSigns(const float* y, size_t length, uint8_t* out) {
  VectorSum dot;
  FTQ_UNROLL_BY_4
  for (size_t i = 0; i < length; i += kGranule, out += kGranule / 8) {
    FTQ_UNROLL
    for (size_t j = 0; j < kGranule; j += kLanes) dot.Add(j, hn::Abs(hn::LoadU(kF32, y + i + j)));
    StoreNegativeBits(y + i, out);
  }
  return dot.Total();
}

template <size_t kBits>
FTQ_INLINE float QuantizeRow(const Codebook& codebook, const float* y, size_t length, float gain,
                             uint8_t* HWY_RESTRICT codes) {
  constexpr size_t kHalf = size_t{1} << (kBits - 1);
  VectorSum dot;
  for (size_t i = 0; i < length; i += kGranule) {
    Vector<int32_t> granule[kGranule / kLanes];
    FTQ_UNROLL
    for (size_t j = 0; j < kGranule; j += kLanes) {
      const auto v = hn::LoadU(kF32, y + i + j);
      const auto size = hn::Abs(v);
      const auto index = Search<kBits - 1>(codebook.thresholds, hn::Mul(size, hn::Set(kF32, gain)));
      dot.Add(j, hn::Mul(size, LookUpFloats<kHalf>(codebook.float_magnitudes, index)));
      granule[j / kLanes] = AddWhere(hn::RebindMask(kI32, hn::Lt(v, hn::Zero(kF32))), index, kHalf);
    }
    StoreAsBytes(granule, codes + i);
  }
  return dot.Total();
}

}  // namespace

void Quantize(const Codebook& codebook, const float* data, size_t rows, size_t length,
              const float* gains, uint8_t* work, MutableRows out, float* dots) {
  if (codebook.bits == 1) {
    for (size_t row = 0; row < rows; ++row) {
      dots[row] = QuantizeToSigns(data + row * length, length, out[row]);
    }
    return;
  }
  WithConstant<2, kMaxBits>(codebook.bits, [&](auto bits) {
    for (size_t row = 0; row < rows; ++row) {
      dots[row] =
          QuantizeRow<bits>(codebook, data + row * length, length, gains[row], work + row * length);
    }
    for (size_t row = 0; row < rows; ++row) Pack<bits>(work + row * length, length, 0, out[row]);
  });
}

void PackCodes(size_t bits, size_t shift, const uint8_t* codes, size_t length, uint8_t* out) {
  WithConstant<1, kMaxBits>(bits,
                            [&](auto constant) { Pack<constant>(codes, length, shift, out); });
}

}  // namespace ftq::kernels::FTQ_TARGET
