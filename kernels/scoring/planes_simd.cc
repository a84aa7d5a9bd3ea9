// Bit planes to levels. Each byte lane of the planes' vectors is a small matrix of bits, a plane to
// a row and a coordinate to a column; transposing it gives eight vectors of codes.
#include "kernels/quantization/bit_stream.h"
#include "kernels/scoring/planes.h"
#include "kernels/simd/bit_matrix.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// The levels of bit k of the planes' bytes go to out + k × bytes.
template <size_t kBits, class D, class LoadPlane>
FTQ_INLINE void UnpackVectors(D d, const Codebook& codebook, hn::Vec<D> table,
                              const LoadPlane& plane, size_t bytes, uint8_t* out) {
  // Fewer planes make a smaller matrix, whose rows then hold several codes each.
  constexpr size_t kSide = kBits == 2 ? 2 : kBits <= 4 ? 4 : 8;
  const hn::Repartition<uint16_t, D> d16;
  hn::Vec<D> v[kSide];
  FTQ_UNROLL
  for (size_t i = 0; i < kSide; ++i) v[i] = i < kBits ? plane(i) : hn::Zero(d);
  TransposeBits<kSide>(v);
  FTQ_UNROLL
  for (size_t k = 0; k < 8; ++k) {
    auto& codes = v[k % kSide];
    if (k >= kSide) codes = hn::BitCast(d, hn::ShiftRight<kSide>(hn::BitCast(d16, codes)));
    StoreLevels<kBits>(codebook, table, hn::And(codes, hn::Set(d, (1 << kSide) - 1)),
                       out + k * bytes * kLevelBytes<kBits>);
  }
}

// Uses the widest vectors that `bytes` fills. The last one overlaps the one before.
template <size_t kBits, class D>
HWY_NOINLINE Prefetcher Unpack(D d, const Codebook& codebook, const CodeRows in, size_t rows,
                               size_t plane_bytes, size_t bytes, const MutableRows out,
                               Prefetcher prefetcher) {
  constexpr size_t kWidth = kLanesOf<D>;
  if constexpr (kWidth > 16) {
    if (bytes < kWidth)
      return Unpack<kBits>(hn::Half<D>(), codebook, in, rows, plane_bytes, bytes, out, prefetcher);
  }
  const auto table = hn::LoadDup128(d, codebook.biased_bytes);
  for (size_t column = 0; column < bytes; column += kWidth) {
    const size_t at = bytes < kWidth ? 0 : HWY_MIN(column, bytes - kWidth);
    for (size_t row = 0; row < rows; ++row) {
      const auto plane = [&](size_t bit) FTQ_INLINE_LAMBDA {
        const uint8_t* start =
            (bit + 1 == kBits ? in.signs[row] : in.codes[row] + bit * plane_bytes) + at;
        if constexpr (kWidth == 16) {
          if (bytes < kWidth) {  // one, two or three words
            const hn::Repartition<uint32_t, D> words;
            const auto word = [&](size_t i) {
              return LoadAt<uint32_t>(start, HWY_MIN(i, bytes / 4 - 1));
            };
            return hn::BitCast(
                d, hn::InsertLane(hn::InsertLane(hn::Set(words, word(0)), 1, word(1)), 2, word(2)));
          }
        }
        return hn::LoadU(d, start);
      };
      UnpackVectors<kBits>(d, codebook, table, plane, bytes, out[row] + at * kLevelBytes<kBits>);
      prefetcher.Step(8 * kWidth * kLevelBytes<kBits> / kBytesPerStep);
    }
  }
  return prefetcher;
}

}  // namespace

void UnpackPlanes(const Codebook& codebook, CodeRows in, size_t rows, size_t plane_bytes,
                  size_t bytes, MutableRows out, Prefetcher& prefetcher) {
  WithConstant<2, kMaxBits>(codebook.bits, [&](auto bits) {
    prefetcher = Unpack<bits>(kU8, codebook, in, rows, plane_bytes, bytes, out, prefetcher);
  });
}

}  // namespace ftq::kernels::FTQ_TARGET
