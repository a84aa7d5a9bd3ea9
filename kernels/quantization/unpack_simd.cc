#include "kernels/quantization/bit_stream.h"
#include "kernels/quantization/unpack.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

template <size_t kBits, bool kSplit>
HWY_NOINLINE void Unpack(const Codebook& codebook, const uint8_t* byte_levels, const CodeRows in,
                         size_t rows, size_t first, size_t length, const MutableRows out) {
  const auto table = hn::LoadDup128(kU8, byte_levels);
  for (size_t row = 0; row < rows; ++row) {
    const uint8_t* codes = in.codes[row] + first / 8 * (kSplit ? kBits - 1 : kBits);
    const uint8_t* signs = kSplit ? in.signs[row] + first / 8 : nullptr;
    uint8_t* levels = out[row];
    ForEachCodeVector<kBits, kSplit>(codes, signs, length, [&](auto v, size_t i) {
      if constexpr (kBits > kNarrowBits) {
        StoreSignedWords<size_t{1} << (kBits - 1)>(v, codebook.magnitudes, codebook.low_bytes,
                                                   codebook.high_bytes, levels + 2 * i);
      } else if constexpr (sizeof(v) == sizeof(table)) {
        StoreTo(hn::TableLookupBytes(table, v), levels, i);
      } else {
        StoreTo(hn::TableLookupBytes(hn::LowerHalf(table), v), levels, i);
      }
    });
  }
}

template <class Level>
void AddLevelsOf(const Codebook& codebook, const uint8_t* codes, size_t length, float gain,
                 float* out) {
  constexpr size_t kChunk = 1024;
  alignas(kCacheLine) uint8_t levels[kChunk * sizeof(Level)];
  for (size_t first = 0; first < length; first += kChunk) {
    const size_t count = HWY_MIN(kChunk, length - first);
    UnpackLevels(codebook, codebook.signed_bytes, {{codes}}, 1, first, count, {levels});
    for (size_t i = 0; i < count; i += kLanes) {
      const auto term = hn::Mul(hn::Set(kF32, gain), LoadLevels<Level>(levels, i));
      hn::StoreU(hn::Add(hn::LoadU(kF32, out + first + i), term), kF32, out + first + i);
    }
  }
}

}  // namespace

void UnpackLevels(const Codebook& codebook, const uint8_t* byte_levels, CodeRows in, size_t rows,
                  size_t first, size_t length, MutableRows out) {
  WithCodeShape(codebook.bits, in, [&](auto bits, auto split) {
    Unpack<bits, split>(codebook, byte_levels, in, rows, first, length, out);
  });
}

void AddLevels(const Codebook& codebook, const uint8_t* codes, size_t length, float gain,
               float* out) {
  (codebook.Narrow() ? AddLevelsOf<int8_t> : AddLevelsOf<int16_t>)(codebook, codes, length, gain,
                                                                   out);
}

void UnpackCodes(size_t bits, CodeRows row, size_t length, uint8_t* out) {
  WithCodeShape(bits, row, [&](auto constant, auto split) {
    ForEachCodeVector<constant, split>(row.codes.data, row.signs.data, length,
                                       [&](auto v, size_t i) { StoreTo(v, out, i); });
  });
}

}  // namespace ftq::kernels::FTQ_TARGET
