// Integer inner products with planes or wide codes. A few rows are unpacked into L1 once, for all
// the queries.
#include "kernels/quantization/unpack.h"
#include "kernels/scoring/narrow_dots.h"
#include "kernels/scoring/planes.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

constexpr size_t kGroupRows = 16;

template <class Level, class Integer>
class Group {
 public:
  // The extra line keeps the rows out of each other's cache sets.
  static constexpr size_t kStride = kSlab * sizeof(Level) + kCacheLine;

  FTQ_INLINE MutableRows Levels() { return {levels_, kStride}; }

  // The sums of kRows rows, each still spread over the lanes of a vector.
  template <size_t kRows>
  FTQ_INLINE void Multiply(size_t row, const uint8_t* query, size_t bytes, Vector<int32_t>* sums,
                           Prefetcher& prefetcher) const {
    const auto step = [&](size_t at, bool first) FTQ_INLINE_LAMBDA {
      prefetcher.Step(kRows * kVectorBytes / kBytesPerStep);
      const auto integers = LoadFrom(Tag<Integer>(), query + at);
      FTQ_UNROLL
      for (size_t i = 0; i < kRows; ++i) {
        const auto levels = LoadFrom(Tag<Level>(), levels_ + (row + i) * kStride + at);
        sums[i] = AddProducts(first ? hn::Zero(kI32) : sums[i], levels, integers);
        KeepInRegister(sums[i]);
      }
    };
    step(0, true);
    for (size_t at = kVectorBytes; at < bytes; at += kVectorBytes) step(at, false);
  }

 private:
  alignas(kCacheLine) uint8_t levels_[kGroupRows * kStride];
};

template <class Level, class Integer>
void Dots(const Codebook& codebook, CodeRows in, size_t rows, size_t length, Rows integers,
          size_t queries, Sums out, Lookahead ahead) {
  Group<Level, Integer> group;
  const size_t passes = queries + (in.signs.data != nullptr ? 1 : 0);
  Prefetcher prefetcher(ahead, passes * rows * length * sizeof(Level) / kBytesPerStep);

  for (size_t row = 0; row < rows; row += kGroupRows) {
    const size_t count = HWY_MIN(kGroupRows, rows - row);
    for (size_t first = 0; first < length; first += kSlab) {
      const size_t slab = HWY_MIN(kSlab, length - first);
      if (in.signs.data == nullptr) {
        UnpackLevels(codebook, in.codes.From(row), count, first, slab, group.Levels());
      } else {
        UnpackPlanes(codebook, {in.codes.From(row, first / 8), in.signs.From(row, first / 8)},
                     count, length / 8, slab / 8, group.Levels(), prefetcher);
      }
      for (size_t query = 0; query < queries; ++query) {
        const uint8_t* q = integers[query] + first * sizeof(Integer);
        float* total = out[query] + row;
        Vector<int32_t> sums[kLanes];
        size_t i = 0;
        for (; i + kLanes <= count; i += kLanes) {
          group.template Multiply<kLanes>(i, q, slab * sizeof(Level), sums, prefetcher);
          const auto dots = hn::ConvertTo(kF32, SumEach(sums));
          hn::StoreU(first == 0 ? dots : hn::Add(hn::LoadU(kF32, total + i), dots), kF32,
                     total + i);
        }
        for (; i < count; ++i) {
          group.template Multiply<1>(i, q, slab * sizeof(Level), sums, prefetcher);
          total[i] = (first == 0 ? 0 : total[i]) + static_cast<float>(SumOf(sums[0]));
        }
      }
    }
  }
}

}  // namespace

void LevelDots(const Codebook& codebook, CodeRows in, size_t rows, size_t length, Rows integers,
               size_t queries, Sums sums, Lookahead ahead) {
  if (codebook.Narrow() && in.signs.data == nullptr) {
    NarrowDots(codebook, in.codes, rows, length, integers, queries, sums, ahead);
    return;
  }
  const auto dots = codebook.Narrow() ? Dots<uint8_t, int8_t> : Dots<int16_t, int16_t>;
  dots(codebook, in, rows, length, integers, queries, sums, ahead);
}

}  // namespace ftq::kernels::FTQ_TARGET
