#include "kernels/quantization/bit_stream.h"
#include "kernels/quantization/unpack.h"
#include "kernels/quantization/wide_levels.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// Stores the levels of a vector of codes: `byte_levels` of narrow ones, or words.
template <size_t kBits, class V>
FTQ_INLINE void StoreLevels(const Codebook& codebook, V byte_levels, V codes, uint8_t* out) {
  if constexpr (kBits <= kNarrowBits) {
    StoreTo(hn::TableLookupBytes(byte_levels, codes), out);
  } else {
    Vector<int16_t> levels[2];
    WideLevelsInOrder<kBits>(codebook, ToFullWidth(codes), levels);
    StoreTo(levels[0], out);
    if (sizeof(V) == kVectorBytes) StoreTo(levels[1], out + kVectorBytes);
  }
}

// Column by column, so that short rows make one tight loop.
template <size_t kBits>
HWY_NOINLINE void Unpack(const Codebook& codebook, const Rows in, size_t rows, size_t length,
                         const MutableRows out) {
  ForEachCodeVector(length, [&](auto d, size_t granule, size_t first) FTQ_INLINE_LAMBDA {
    const auto table = hn::LoadDup128(d, codebook.signed_bytes);
    const uint8_t* codes = in.data + granule / 8 * kBits;
    uint8_t* levels = out.data + (granule + first) * kLevelBytes<kBits>;
    FTQ_UNROLL_BY_4
    for (size_t row = 0; row < rows; ++row, codes += in.stride, levels += out.stride) {
      StoreLevels<kBits>(codebook, table, LoadCodes<kBits>(d, codes, first), levels);
    }
  });
}

template <class Level>
void AddLevelsOf(const Codebook& codebook, const uint8_t* codes, size_t length, float gain,
                 float* out) {
  constexpr size_t kChunk = 1024;
  alignas(kCacheLine) uint8_t levels[kChunk * sizeof(Level)];
  for (size_t first = 0; first < length; first += kChunk) {
    const size_t count = HWY_MIN(kChunk, length - first);
    UnpackLevels(codebook, {codes}, 1, first, count, {levels});
    for (size_t i = 0; i < count; i += kLanes) {
      const auto term = hn::Mul(hn::Set(kF32, gain), LoadLevels<Level>(levels, i));
      hn::StoreU(hn::Add(hn::LoadU(kF32, out + first + i), term), kF32, out + first + i);
    }
  }
}

}  // namespace

void UnpackLevels(const Codebook& codebook, Rows in, size_t rows, size_t first, size_t length,
                  MutableRows out) {
  WithConstant<1, kMaxBits>(codebook.bits, [&](auto bits) {
    Unpack<bits>(codebook, in.From(0, first / 8 * bits), rows, length, out);
  });
}

void AddLevels(const Codebook& codebook, const uint8_t* codes, size_t length, float gain,
               float* out) {
  (codebook.Narrow() ? AddLevelsOf<int8_t> : AddLevelsOf<int16_t>)(codebook, codes, length, gain,
                                                                   out);
}

void UnpackCodes(size_t bits, const uint8_t* codes, size_t length, uint8_t* out) {
  WithConstant<1, kMaxBits>(bits, [&](auto constant) {
    ForEachCodeVector(length, [&](auto d, size_t granule, size_t first) FTQ_INLINE_LAMBDA {
      constexpr size_t kBits = decltype(constant)::value;
      StoreTo(LoadCodes<kBits>(d, codes + granule / 8 * kBits, first), out, granule + first);
    });
  });
}

}  // namespace ftq::kernels::FTQ_TARGET
