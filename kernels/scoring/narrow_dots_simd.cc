#include "kernels/quantization/bit_stream.h"
#include "kernels/scoring/narrow_dots.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// Queries that share the unpacking of a row.
constexpr size_t kMaxQueries = 4;

// A patch is kQueries queries by as many rows as make its sums fill one vector.
template <size_t kBits, size_t kQueries>
struct Patch {
  static constexpr size_t kRows = kLanes / kQueries;
  static constexpr size_t kPrefetches = DivideUp(kRows * kVectorBytes * kBits / 8, kCacheLine);

  Vector<uint8_t> table;
  const uint8_t* queries[kQueries];

  template <bool kFirst, class D>
  FTQ_INLINE void Add(D d, Rows codes, size_t granule, size_t first, Vector<int32_t>* sums) const {
    Vector<int8_t> integers[kQueries];
    FTQ_UNROLL
    for (size_t i = 0; i < kQueries; ++i)
      integers[i] = LoadFrom(Tag<int8_t>(), queries[i], granule + first);
    const uint8_t* at = codes.data + granule / 8 * kBits;
    FTQ_UNROLL
    for (size_t row = 0; row < kRows; ++row, at += codes.stride) {
      const auto levels = hn::TableLookupBytes(table, ToFullWidth(LoadFields<kBits>(d, at, first)));
      FTQ_UNROLL
      for (size_t i = 0; i < kQueries; ++i) {
        auto& sum = sums[i * kRows + row];
        sum = AddProducts(kFirst ? hn::Zero(kI32) : sum, levels, integers[i]);
        KeepInRegister(sum);
      }
    }
  }

  FTQ_INLINE Vector<float> Dots(Rows codes, size_t length, Prefetcher& prefetcher) const {
    auto total = hn::Zero(kF32);
    for (size_t start = 0; start < length; start += kSlab) {
      const size_t end = HWY_MIN(length, start + kSlab);
      Vector<int32_t> sums[kLanes];
      const auto add = [&](auto is_first, size_t granule) FTQ_INLINE_LAMBDA {
        prefetcher.Step(kPrefetches);
        if (kCodeStep > kGranule && granule + kCodeStep > end) {
          Add<is_first>(hn::CappedTag<uint8_t, kGranule>(), codes, granule, 0, sums);
          return;
        }
        Add<is_first>(kU8, codes, granule, 0, sums);
        if constexpr (kVectorBytes < kCodeStep) Add<false>(kU8, codes, granule, kVectorBytes, sums);
      };
      add(std::true_type(), start);
      for (size_t i = start + kCodeStep; i < end; i += kCodeStep) add(std::false_type(), i);
      total = hn::Add(total, hn::ConvertTo(kF32, SumEach(sums)));
    }
    return total;
  }
};

// Three queries take the place of four, with the last done twice.
template <size_t kBits, size_t kQueries>
HWY_NOINLINE void Run(const Codebook& codebook, const Rows codes, size_t rows, size_t length,
                      Rows integers, size_t queries, const Sums out, Lookahead ahead) {
  using Shape = Patch<kBits, kQueries>;
  constexpr size_t kRows = Shape::kRows;
  Shape patch = {hn::LoadDup128(kU8, codebook.biased_bytes), {}};
  float* outputs[kQueries];
  FTQ_UNROLL
  for (size_t i = 0; i < kQueries; ++i) {
    patch.queries[i] = integers[HWY_MIN(i, queries - 1)];
    outputs[i] = out[HWY_MIN(i, queries - 1)];
  }
  Prefetcher prefetcher(ahead, rows / kRows * DivideUp(length, kCodeStep) * Shape::kPrefetches);

  // The last patch overlaps the one before. With too few rows for that, a patch is one row
  // repeated.
  const bool few = rows < kRows;
  for (size_t next = 0; next < rows; next += few ? 1 : kRows) {
    const size_t row = few ? next : HWY_MIN(next, rows - kRows);
    alignas(kCacheLine) float dots[kLanes];
    hn::Store(patch.Dots({codes[row], few ? 0 : codes.stride}, length, prefetcher), kF32, dots);
    FTQ_UNROLL
    for (size_t i = 0; i < kQueries; ++i)
      std::memcpy(outputs[i] + row, dots + i * kRows, sizeof(float) * kRows);
  }
}

}  // namespace

void NarrowDots(const Codebook& codebook, Rows codes, size_t rows, size_t length, Rows integers,
                size_t queries, Sums sums, Lookahead ahead) {
  WithConstant<2, kNarrowBits>(codebook.bits, [&](auto bits) {
    for (size_t query = 0; query < queries; query += kMaxQueries) {
      const size_t count = HWY_MIN(kMaxQueries, queries - query);
      const auto run = count == 1 ? Run<bits, 1> : count == 2 ? Run<bits, 2> : Run<bits, 4>;
      run(codebook, codes, rows, length, integers.From(query), count, {sums[query], sums.stride},
          query == 0 ? ahead : Lookahead());
    }
  });
}

}  // namespace ftq::kernels::FTQ_TARGET
