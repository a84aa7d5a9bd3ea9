#include "kernels/quantization/bit_stream.h"
#include "kernels/quantization/trellis_levels.h"
#include "kernels/quantization/unpack.h"
#include "kernels/quantization/wide_levels.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

template <size_t kBits, Coding kCoding, class V>
FTQ_INLINE void StoreWideLevels(const Codebook& codebook, V numbers, uint8_t* out) {
  Vector<int16_t> levels[2];
  WideLevelsInOrder<kBits, kCoding>(codebook, ToFullWidth(numbers), levels);
  StoreTo(levels[0], out);
  if (sizeof(V) == kVectorBytes) StoreTo(levels[1], out + kVectorBytes);
}

// Column by column, so that short rows make one tight loop.
template <size_t kBits, Coding kCoding>
HWY_NOINLINE void Unpack(const Codebook& codebook, const Rows in, size_t rows, size_t length,
                         const MutableRows out) {
  ForEachCodeVector(length, [&](auto d, size_t granule, size_t first) FTQ_INLINE_LAMBDA {
    const auto table = hn::LoadDup128(d, codebook.signed_bytes);
    const uint8_t* codes = in.data + granule / 8 * kBits;
    uint8_t* levels = out.data + (granule + first) * kLevelBytes<kBits>;
    FTQ_UNROLL_BY_4
    for (size_t row = 0; row < rows; ++row, codes += in.stride, levels += out.stride) {
      if constexpr (kBits <= kNarrowBits) {
        StoreTo(hn::TableLookupBytes(table, LoadCodes<kBits>(d, codes, first)), levels);
      } else {
        StoreWideLevels<kBits, kCoding>(codebook, LoadCodes<kBits>(d, codes, first), levels);
      }
    }
  });
}

// Row by row, since each vector needs the one before it. The rows have a step of codes before `in`,
// unless that is their start.
template <size_t kBits>
HWY_NOINLINE void UnpackTrellis(const Codebook& codebook, const Rows in, bool is_start, size_t rows,
                                size_t length, const MutableRows out) {
  const SubsetTables tables(codebook.signed_bytes);
  for (size_t row = 0; row < rows; ++row) {
    PathHistory history;
    Vector<uint8_t> lower;
    if (!is_start) {
      const uint8_t* step = in[row] - kCodeStep / 8 * kBits;
      FindSubsets<RowInVector>(LoadCodes<kBits>(kU8, step, kCodeStep - kVectorBytes), history,
                               lower);
    }
    ForEachCodeVector(length, [&](auto d, size_t granule, size_t first) FTQ_INLINE_LAMBDA {
      const auto codes = ToFullWidth(LoadCodes<kBits>(d, in[row] + granule / 8 * kBits, first));
      uint8_t* levels = out[row] + (granule + first) * kLevelBytes<kBits>;
      if constexpr (kBits <= kNarrowBits) {
        const auto nibbles = FindSubsets<RowInVector>(codes, history, lower);
        StoreTo(ToWidth(d, tables.LookUp<0>(nibbles, lower)), levels);
      } else {
        const auto numbers = CodesToNumbers<kBits, RowInVector>(codes, history);
        StoreWideLevels<kBits, Coding::kTrellis>(codebook, ToWidth(d, numbers), levels);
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
  WithCodec<1, kMaxBits>(codebook, [&](auto bits, auto coding) {
    if constexpr (IsTrellis(coding)) {
      UnpackTrellis<bits>(codebook, in.From(0, first / 8 * bits), first == 0, rows, length, out);
    } else {
      Unpack<bits, coding>(codebook, in.From(0, first / 8 * bits), rows, length, out);
    }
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
