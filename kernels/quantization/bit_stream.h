// Packed codes to and from vectors of one byte for each code.
#pragma once

#include "kernels/quantization/quantization.h"
#include "kernels/simd/conversions.h"
#include "kernels/simd/isa_ops.h"
#include "kernels/simd/look_ups.h"

namespace ftq::kernels::FTQ_TARGET {

// How to cut codes that straddle bytes. A granule's first 16 codes are loaded from its start and
// the others up to its end, so no load passes the row. Each code gets a 16-bit window of the
// loaded bytes, and a factor that shifts it to the window's top.
template <size_t kBits>
struct Windows {
  static constexpr size_t kLoaded = kBits < 4 ? 8 : 16;
  static constexpr size_t kSecondLoad = 4 * kBits - kLoaded;
  uint8_t bytes[2][64] = {};  // for even codes, for odd codes
  uint16_t factors[2][32] = {};
  uint8_t joined[16] = {};  // for storing: the first kBits bytes of each half of a block

  consteval Windows() {
    for (size_t i = 0; i < 2 * kBits; ++i) joined[i] = i / kBits * 8 + i % kBits;
    for (size_t code = 0; code < 64; ++code) {
      const size_t within = code % kGranule;
      const size_t bit = within * kBits - (within < 16 ? 0 : 8 * kSecondLoad);
      bytes[code % 2][code / 2 * 2] = bit / 8;
      bytes[code % 2][code / 2 * 2 + 1] = (bit / 8 + 1) % kLoaded;
      factors[code % 2][code / 2] = 1 << (16 - kBits - bit % 8);
    }
  }
};

template <size_t kBits>
inline constexpr Windows<kBits> kWindows;

// Sixteen codes out of each 128-bit block. load(table) reads a table of Windows, which has a byte
// for each code, at the places of those codes.
template <size_t kBits, class V, class Load>
FTQ_INLINE V CutWindows(V loaded, const Load& load) {
  const hn::DFromV<V> d;
  const hn::Repartition<uint16_t, decltype(d)> d16;
  const auto at_top = [&](size_t odd) FTQ_INLINE_LAMBDA {
    const auto windows = hn::TableLookupBytes(loaded, load(kWindows<kBits>.bytes[odd]));
    return hn::Mul(hn::BitCast(d16, windows), hn::BitCast(d16, load(kWindows<kBits>.factors[odd])));
  };
  return hn::BitCast(d, hn::OrAnd(hn::ShiftRight<16 - kBits>(at_top(0)),
                                  hn::ShiftRight<8 - kBits>(at_top(1)), hn::Set(d16, 0xFF00)));
}

template <size_t kBits, class D>
FTQ_INLINE hn::Vec<D> LoadStraddlingCodes(D d, const uint8_t* granule, size_t first) {
  const auto loaded = FromBlocks(d, [&](size_t block) {
    const size_t half = block + first / 16;
    const uint8_t* at = granule + half / 2 * 4 * kBits + half % 2 * Windows<kBits>::kSecondLoad;
    const hn::Full128<uint8_t> d128;
    if (Windows<kBits>::kLoaded == 16) return hn::LoadU(d128, at);
    return hn::BitCast(d128, hn::Set(hn::Full128<uint64_t>(), LoadAt<uint64_t>(at)));
  });
  return CutWindows<kBits>(loaded, [&](const void* table) { return LoadFrom(d, table, first); });
}

// The codes from `first` (0, or 16 with 128-bit vectors) of the granule that starts at `granule`.
template <size_t kBits, class D>
FTQ_INLINE hn::Vec<D> LoadCodes(D d, const uint8_t* granule, size_t first) {
  const uint8_t* at = granule + first * kBits / 8;
  if constexpr (kBits == 1) {
    return BytesFromBits(d, at, 1);
  } else if constexpr (kBits == 2) {
    const hn::Repartition<uint32_t, D> d32;
    auto v = hn::PromoteTo(d32, hn::LoadU(hn::Rebind<uint8_t, decltype(d32)>(), at));
    v = hn::Or(v, hn::ShiftLeft<12>(v));
    return hn::BitCast(d, MaskedOr(hn::ShiftLeft<6>(v), v, hn::Set(d32, 0x03030303)));
  } else if constexpr (kBits == 4) {
    const hn::Repartition<uint16_t, D> d16;
    const auto v = hn::PromoteTo(d16, hn::LoadU(hn::Half<D>(), at));
    return hn::BitCast(d, MaskedOr(hn::ShiftLeft<4>(v), v, hn::Set(d16, 0x0F0F)));
  } else if constexpr (kBits == 8) {
    return hn::LoadU(d, at);
  } else {
    return LoadStraddlingCodes<kBits>(d, granule, first);
  }
}

// Codes are loaded in steps of whole granules and whole vectors. On AVX-512 a row may end in half a
// step.
inline constexpr size_t kCodeStep = HWY_MAX(kGranule, kVectorBytes);

template <class V>
FTQ_INLINE Vector<uint8_t> ToFullWidth(V codes) {
  if constexpr (sizeof(V) == kVectorBytes) {
    return codes;
  } else {
    return hn::ZeroExtendVector(kU8, codes);
  }
}

template <class D>
FTQ_INLINE hn::Vec<D> ToWidth(D d, Vector<uint8_t> codes) {
  if constexpr (kLanesOf<D> == kVectorBytes) {
    return codes;
  } else {
    return hn::LowerHalf(d, codes);
  }
}

// Calls visit(tag, granule, first) for each vector of `length` codes, as LoadCodes counts them.
template <class Visit>
FTQ_INLINE void ForEachCodeVector(size_t length, const Visit& visit) {
  size_t i = 0;
  for (; i + kCodeStep <= length; i += kCodeStep) {
    FTQ_UNROLL
    for (size_t first = 0; first < kCodeStep; first += kVectorBytes) visit(kU8, i, first);
  }
  if constexpr (kCodeStep > kGranule) {
    if (i < length) visit(hn::Half<Tag<uint8_t>>(), i, 0);
  }
}

template <size_t kBits>
inline constexpr size_t kLevelBytes = kBits <= kNarrowBits ? 1 : 2;

// Moves the upper of two kWidth-bit fields in each lane of type T down next to the lower, and
// leaves what is above them undefined.
template <class T, size_t kWidth, class V>
FTQ_INLINE auto JoinFields(V v) {
  const hn::Repartition<T, hn::DFromV<V>> d;
  const auto lanes = hn::BitCast(d, v);
  return SelectBits(hn::Set(d, (T{1} << kWidth) - 1), lanes,
                    hn::ShiftRight<4 * sizeof(T) - kWidth>(lanes));
}

// Stores a vector of codes below 2^kBits as exactly its share of the stream.
template <size_t kBits, class V>
FTQ_INLINE void StoreCodes(V codes, uint8_t* out) {
  constexpr size_t kCount = kLanesOf<hn::DFromV<V>>;
  const auto store_low_bytes = [&](auto v) {
    StoreTo(hn::TruncateTo(hn::Rebind<uint8_t, hn::DFromV<decltype(v)>>(), v), out);
  };
  if constexpr (kBits == 8) {
    StoreTo(codes, out);
  } else if constexpr (kBits == 1) {
    const hn::DFromV<V> d;
    StoreBits(d, hn::TestBit(codes, hn::Set(d, 1)), out);
  } else if constexpr (kBits == 4) {
    store_low_bytes(JoinFields<uint16_t, 4>(codes));
  } else if constexpr (kBits == 2) {
    store_low_bytes(JoinFields<uint32_t, 4>(JoinFields<uint16_t, 2>(codes)));
  } else {
    const auto fours = JoinFields<uint32_t, 2 * kBits>(JoinFields<uint16_t, kBits>(codes));
    const hn::DFromV<V> d;
    const auto eights = hn::BitCast(d, JoinFields<uint64_t, 4 * kBits>(fours));
    uint8_t blocks[kCount];  // each with its 2 × kBits bytes at the front
    StoreTo(hn::TableLookupBytes(eights, hn::LoadDup128(d, kWindows<kBits>.joined)), blocks);
    FTQ_UNROLL
    for (size_t i = 0; i < kCount / 16; ++i) {
      // A whole word or vector, whose excess the next block overwrites.
      std::memcpy(out + i * 2 * kBits, blocks + 16 * i,
                  i + 1 < kCount / 16 ? Windows<kBits>::kLoaded : 2 * kBits);
    }
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
