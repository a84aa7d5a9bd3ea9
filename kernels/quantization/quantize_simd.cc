#include "kernels/quantization/bit_stream.h"
#include "kernels/quantization/unpack.h"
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

// Narrow codes are searched as bytes, four vectors of floats at a time.
template <size_t kBits>
FTQ_INLINE Vector<uint8_t> NarrowCodes(const Codebook& codebook, const Vector<float>* scaled) {
  const Tag<int8_t> d;
  const auto whole = FloorToBytes(scaled);
  const auto size = hn::Max(whole, hn::Not(whole));
  auto code = hn::Zero(d);
  FTQ_UNROLL
  for (size_t bit = kBits - 1; bit > 0; --bit) {
    const int8_t step = 1 << (bit - 1);
    const auto ceiling =
        bit == kBits - 1
            ? hn::Set(d, codebook.ceilings[step - 1])
            : hn::TableLookupBytes(hn::LoadDup128(d, codebook.ceilings + step - 1), code);
    code = AddWhere(hn::Gt(size, ceiling), code, step);
  }
  return hn::BitCast(kU8, AddWhere(hn::Lt(whole, hn::Zero(d)), code, 1 << (kBits - 1)));
}

template <size_t kBits>
FTQ_INLINE void QuantizeNarrow(const Codebook& shared, const float* data, size_t rows,
                               size_t length, const float* gains, uint8_t* HWY_RESTRICT levels,
                               MutableRows out, float* dots) {
  const Codebook* HWY_RESTRICT codebook = &shared;
  const auto table = hn::LoadDup128(kU8, codebook->signed_bytes);
  for (size_t row = 0; row < rows; ++row) {
    const auto gain = hn::Set(kF32, gains[row]);
    uint8_t* HWY_RESTRICT packed = out[row];
    ForEachCodeVector(length, [&](auto d, size_t granule, size_t first) FTQ_INLINE_LAMBDA {
      const size_t at = row * length + granule + first;
      Vector<float> scaled[4];
      FTQ_UNROLL
      for (size_t j = 0; j < 4; ++j) {
        scaled[j] = hn::Mul(hn::LoadU(kF32, data + at + j * kLanes % kLanesOf<decltype(d)>), gain);
      }
      const auto codes = NarrowCodes<kBits>(*codebook, scaled);
      StoreTo(ToWidth(d, hn::TableLookupBytes(table, codes)), levels, at);
      StoreCodes<kBits>(ToWidth(d, codes), packed + (granule + first) / 8 * kBits);
    });
  }
  for (size_t row = 0; row < rows; ++row, data += length, levels += length) {
    VectorSum dot;
    FTQ_UNROLL_BY_4
    for (size_t i = 0; i < length; i += kGranule) {
      FTQ_UNROLL
      for (size_t j = 0; j < kGranule; j += kLanes) {
        dot.Add(j, hn::Mul(hn::LoadU(kF32, data + i + j), LoadLevels<int8_t>(levels, i + j)));
      }
    }
    dots[row] = dot.Total();
  }
}

template <size_t kBits>
FTQ_INLINE float QuantizeWide(const Codebook& codebook, const float* y, size_t length, float gain,
                              uint8_t* HWY_RESTRICT codes) {
  constexpr size_t kHalf = size_t{1} << (kBits - 1);
  VectorSum dot;
  for (size_t i = 0; i < length; i += kGranule) {
    Vector<int32_t> granule[kGranule / kLanes];
    FTQ_UNROLL
    for (size_t j = 0; j < kGranule; j += kLanes) {
      const auto v = hn::LoadU(kF32, y + i + j);
      const auto scaled = hn::Mul(v, hn::Set(kF32, gain));
      const auto index = Search<kBits - 1>(codebook.thresholds, hn::Abs(scaled));
      dot.Add(j, hn::Mul(hn::Abs(v), LookUpFloats<kHalf>(codebook.float_magnitudes, index)));
      granule[j / kLanes] =
          AddWhere(hn::RebindMask(kI32, hn::Lt(scaled, hn::Zero(kF32))), index, kHalf);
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
    if constexpr (bits <= kNarrowBits) {
      QuantizeNarrow<bits>(codebook, data, rows, length, gains, work, out, dots);
    } else {
      for (size_t row = 0; row < rows; ++row) {
        dots[row] = QuantizeWide<bits>(codebook, data + row * length, length, gains[row],
                                       work + row * length);
      }
      for (size_t row = 0; row < rows; ++row) Pack<bits>(work + row * length, length, 0, out[row]);
    }
  });
}

void PackCodes(size_t bits, size_t shift, const uint8_t* codes, size_t length, uint8_t* out) {
  WithConstant<1, kMaxBits>(bits,
                            [&](auto constant) { Pack<constant>(codes, length, shift, out); });
}

}  // namespace ftq::kernels::FTQ_TARGET
