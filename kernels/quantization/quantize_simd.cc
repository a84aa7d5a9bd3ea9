#include "kernels/quantization/bit_stream.h"
#include "kernels/quantization/threshold_tree.h"
#include "kernels/quantization/unpack.h"
#include "kernels/simd/conversions.h"
#include "kernels/simd/look_ups.h"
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

FTQ_INLINE float QuantizeUniform(const float* y, size_t length, float gain,
                                 uint8_t* HWY_RESTRICT codes) {
  ForEachCodeVector(length, [&](auto d, size_t granule, size_t first) FTQ_INLINE_LAMBDA {
    Vector<float> halves[4];
    FTQ_UNROLL
    for (size_t j = 0; j < 4; ++j) {
      const auto value = hn::LoadU(kF32, y + granule + first + j * kLanes % kLanesOf<decltype(d)>);
      halves[j] = hn::Mul(hn::Mul(value, hn::Set(kF32, gain)), hn::Set(kF32, 0.5F));
    }
    StoreTo(ToWidth(d, hn::BitCast(kU8, FloorToBytes(halves))), codes, granule + first);
  });
  VectorSum dot;
  for (size_t i = 0; i < length; i += kGranule) {
    FTQ_UNROLL
    for (size_t j = 0; j < kGranule; j += kLanes) {
      const auto level =
          hn::MulAdd(LoadLevels<int8_t>(codes, i + j), hn::Set(kF32, 2), hn::Set(kF32, 1));
      dot.Add(j, hn::Mul(hn::LoadU(kF32, y + i + j), level));
    }
  }
  return dot.Total();
}

// Each finds the magnitude nearest to a size, and its index, without a tree.
template <size_t kBits>
FTQ_INLINE Vector<float> GatherNearest(Vector<float> size, Vector<int32_t>& index) {
  const auto halves =
      CeilToIntegers(hn::Min(hn::Add(size, size), hn::Set(kF32, NearestTable::kMostHalves)));
  const auto entry = GatherWords(kNearest<kBits>.entries, halves);
  index = hn::And(entry, hn::Set(kI32, 127));
  return hn::ConvertTo(kF32, hn::Add(hn::ShiftRight<7>(entry), hn::ShiftRight<1>(halves)));
}

template <size_t kBits>
FTQ_INLINE Vector<float> GuessNearest(Vector<float> size, Vector<int32_t>& index) {
  static_assert(kGuesses<kBits>.sound);
  const GuessTable& table = kGuesses<kBits>;
  const auto twice = hn::Min(hn::Add(size, size), hn::Set(kF32, 2 * kWideLimit));
  const auto halves = CeilToIntegers(twice);
  const auto line = [&](const float* terms) {
    return LookUpFloats<GuessTable::kStretches>(terms,
                                                hn::ShiftRight<GuessTable::kStretchBits>(halves));
  };
  const auto guess =
      TruncateToIntegers(hn::MulAdd(line(table.slopes), twice, line(table.intercepts)));
  const auto pair = hn::BitCast(kI32, LookUpFloats<size_t{1} << (kBits - 1)>(table.pairs, guess));
  const auto low = hn::And(pair, hn::Set(kI32, 0xFFFF));
  const auto high = hn::ShiftRight<16>(pair);
  const auto beyond = hn::Gt(halves, hn::Add(low, high));
  index = AddWhere(beyond, guess, 1);
  return hn::ConvertTo(kF32, hn::IfThenElse(beyond, high, low));
}

template <size_t kBits, size_t kGranules>
FTQ_INLINE void QuantizeGranules(const Codebook& codebook, const float* y, float gain,
                                 VectorSum& dot, uint8_t* HWY_RESTRICT codes) {
  constexpr size_t kHalf = size_t{1} << (kBits - 1);
  constexpr size_t kCount = kGranules * kGranule / kLanes;
  constexpr bool kByTree = kBits < 7;
  const auto scaled = [&](size_t i) {
    return hn::Mul(hn::LoadU(kF32, y + i * kLanes), hn::Set(kF32, gain));
  };
  Vector<float> sizes[kCount];
  Vector<int32_t> index[kCount];
  FTQ_UNROLL
  for (size_t i = 0; i < kCount; ++i) sizes[i] = hn::Abs(scaled(i));
  if constexpr (kByTree) Search<kBits - 1, kCount>(codebook.thresholds, sizes, index);
  FTQ_UNROLL
  for (size_t i = 0; i < kCount; ++i) {
    Vector<float> magnitude;
    if constexpr (kByTree) {
      magnitude = LookUpFloats<kHalf>(codebook.float_magnitudes, index[i]);
    } else if constexpr (kLanes < 16) {
      magnitude = GatherNearest<kBits>(sizes[i], index[i]);
    } else {
      magnitude = GuessNearest<kBits>(sizes[i], index[i]);
    }
    dot.Add(i * kLanes % kGranule, hn::Mul(hn::Abs(hn::LoadU(kF32, y + i * kLanes)), magnitude));
    index[i] = AddWhere(hn::RebindMask(kI32, hn::Lt(scaled(i), hn::Zero(kF32))), index[i], kHalf);
  }
  FTQ_UNROLL
  for (size_t i = 0; i < kGranules; ++i)
    StoreAsBytes(index + i * kGranule / kLanes, codes + i * kGranule);
}

template <size_t kBits>
FTQ_INLINE float QuantizeWide(const Codebook& codebook, const float* y, size_t length, float gain,
                              uint8_t* HWY_RESTRICT codes) {
  constexpr size_t kGranules = kLanes == 16 ? 2 : 1;
  VectorSum dot;
  size_t i = 0;
  for (; i + kGranules * kGranule <= length; i += kGranules * kGranule)
    QuantizeGranules<kBits, kGranules>(codebook, y + i, gain, dot, codes + i);
  if (kGranules > 1 && i < length)
    QuantizeGranules<kBits, 1>(codebook, y + i, gain, dot, codes + i);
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
  if (codebook.uniform) {
    for (size_t row = 0; row < rows; ++row)
      dots[row] = QuantizeUniform(data + row * length, length, gains[row], out[row]);
    return;
  }
  WithConstant<2, kMaxBits>(codebook.bits, [&](auto bits) {
    if constexpr (bits <= kNarrowBits) {
      QuantizeNarrow<bits>(codebook, data, rows, length, gains, work, out, dots);
    } else {
      for (size_t row = 0; row < rows; ++row) {
        dots[row] = QuantizeWide<bits>(codebook, data + row * length, length, gains[row],
                                       bits == 8 ? out[row] : work + row * length);
      }
      for (size_t row = 0; bits < 8 && row < rows; ++row)
        Pack<bits>(work + row * length, length, 0, out[row]);
    }
  });
}

void PackCodes(size_t bits, size_t shift, const uint8_t* codes, size_t length, uint8_t* out) {
  WithConstant<1, kMaxBits>(bits,
                            [&](auto constant) { Pack<constant>(codes, length, shift, out); });
}

}  // namespace ftq::kernels::FTQ_TARGET
