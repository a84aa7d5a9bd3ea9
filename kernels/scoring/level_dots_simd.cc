// Integer inner products with codes of 2 bits and more. A slab of a few rows is unpacked into L1
// once, for all the queries.
#include "kernels/scoring/row_groups.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// The slab [first, end) of up to kLanes rows, from `row` on.
struct Patch {
  size_t row;
  size_t rows;
  size_t first;
  size_t end;
  uint8_t* levels;

  [[nodiscard]] FTQ_INLINE size_t Groups() const { return DivideUp(rows, kGroupRows); }
};

template <size_t kBits, bool kPlanes>
void Unpack(const Codebook& codebook, const CodeRows& in, size_t length, const Patch patch,
            RowPrefetcher& prefetcher) {
  for (size_t group = 0; group < patch.Groups(); ++group) {
    const size_t row = patch.row + group * kGroupRows;
    const RowGroup rows(in.codes, row, patch.row + patch.rows);
    const LevelWriter<kBits> out(codebook, patch.levels + group * kVectorBytes);
    prefetcher.Step();
    if constexpr (kPlanes) {
      UnpackPlanes(rows, {in.signs, row, patch.row + patch.rows}, patch.first, patch.end, length,
                   out);
    } else {
      UnpackPacked(rows, patch.first, patch.end, out);
    }
  }
}

// Each block of sums[i] holds one row's sum, spread over four lanes. Stores the totals in row
// order, or after the first slab adds them.
FTQ_INLINE void StoreTotals(Vector<int32_t>* sums, bool add, float* out) {
  DeinterleaveLanes(sums[0], sums[1]);
  DeinterleaveLanes(sums[2], sums[3]);
  auto a = hn::Add(sums[0], sums[1]);
  auto b = hn::Add(sums[2], sums[3]);
  DeinterleaveLanes(a, b);
  auto totals = hn::ConvertTo(kF32, hn::Add(a, b));
  if constexpr (kGroupRows > 1) {
    alignas(kCacheLine) static constexpr int32_t kOfTwo[] = {0, 4, 1, 5, 2, 6, 3, 7};
    alignas(kCacheLine) static constexpr int32_t kOfFour[] = {0, 4, 8,  12, 1, 5, 9,  13,
                                                              2, 6, 10, 14, 3, 7, 11, 15};
    totals =
        hn::TableLookupLanes(totals, hn::SetTableIndices(kF32, kGroupRows == 2 ? kOfTwo : kOfFour));
  }
  hn::StoreU(add ? hn::Add(hn::LoadU(kF32, out), totals) : totals, kF32, out);
}

// `bytes` of integers(query, group, byte) against the patch's first kUsed groups.
template <class Integer, size_t kQueries, size_t kUsed, class Integers>
FTQ_INLINE void Multiply(const Patch& patch, size_t bytes, const Integers& integers, Sums out) {
  using Level = std::conditional_t<sizeof(Integer) == 1, uint8_t, int16_t>;
  Vector<int32_t> sums[kQueries][kGroups];
  FTQ_UNROLL
  for (size_t i = 0; i < kQueries * kGroups; ++i) sums[i / kGroups][i % kGroups] = hn::Zero(kI32);
  const uint8_t* levels = patch.levels;
  for (size_t start = 0; start < bytes; start += kGranule) {
    FTQ_UNROLL
    for (size_t at = 0; at < kGranule; at += 16, levels += kGroups * kVectorBytes) {
      FTQ_UNROLL
      for (size_t i = 0; i < kQueries * kUsed; ++i) {
        const size_t group = i / kQueries;
        auto& sum = sums[i % kQueries][group];
        sum = AddProducts(sum, LoadFrom(Tag<Level>(), levels + group * kVectorBytes),
                          hn::BitCast(Tag<Integer>(), integers(i % kQueries, group, start + at)));
        KeepInRegister(sum);
      }
    }
  }
  FTQ_UNROLL
  for (size_t i = 0; i < kQueries; ++i) StoreTotals(sums[i], patch.first != 0, out[i] + patch.row);
}

// Calls multiply(Integer(), patch, the bytes of a query that it spans, prefetcher) on each patch,
// which should take `steps` steps of the prefetcher.
template <class MultiplyPatch>
FTQ_INLINE void ForEachPatch(const Codebook& codebook, const CodeRows& in, size_t rows,
                             size_t length, size_t steps, Lookahead ahead,
                             const MultiplyPatch& multiply) {
  decltype(&Unpack<2, false>) unpack = nullptr;
  WithConstant<2, kMaxBits>(codebook.bits, [&](auto bits) {
    unpack = in.ArePlanes() ? Unpack<bits, true> : Unpack<bits, false>;
  });
  alignas(kCacheLine) uint8_t levels[kLanes * kSlab * sizeof(int16_t)];
  RowPrefetcher prefetcher(ahead,
                           DivideUp(rows, kLanes) * DivideUp(length, kSlab) * (kGroups + steps));
  const size_t padded = in.ArePlanes() ? RoundUp(length, 8 * kPieceBytes) : length;
  for (size_t row = 0; row < rows; row += kLanes) {
    for (size_t first = 0; first < length; first += kSlab) {
      const Patch patch = {row, HWY_MIN(kLanes, rows - row), first, HWY_MIN(padded, first + kSlab),
                           levels};
      unpack(codebook, in, length, patch, prefetcher);
      if (codebook.Narrow()) {
        multiply(int8_t(), patch, patch.end - first, prefetcher);
      } else {
        multiply(int16_t(), patch, 2 * (patch.end - first), prefetcher);
      }
    }
  }
}

}  // namespace

// Queries go in pairs, which share the loading of levels.
void LevelDots(const Codebook& codebook, const CodeRows& in, size_t rows, size_t length,
               Rows integers, size_t queries, Sums sums, Lookahead ahead) {
  const auto multiply = [&]<class Integer>(Integer /*tag*/, const Patch& patch, size_t bytes,
                                           RowPrefetcher& prefetcher) FTQ_INLINE_LAMBDA {
    for (size_t query = 0; query < queries;) {
      const Rows own = integers.From(query, patch.first * sizeof(Integer));
      const auto load = [&](size_t i, size_t /*group*/, size_t at)
                            FTQ_INLINE_LAMBDA { return hn::LoadDup128(kU8, own[i] + at); };
      const Sums out = {sums[query++], sums.stride};
      prefetcher.Step();
      if (patch.Groups() == 1) {
        Multiply<Integer, 1, 1>(patch, bytes, load, out);
      } else if (query == queries) {
        Multiply<Integer, 1, kGroups>(patch, bytes, load, out);
      } else {
        Multiply<Integer, 2, kGroups>(patch, bytes, load, out);
        ++query;
      }
    }
  };
  ForEachPatch(codebook, in, rows, length, DivideUp(queries, 2), ahead, multiply);
}

void PairDots(const Codebook& codebook, const CodeRows& in, size_t rows, size_t length,
              RowList integers, float* sums, Lookahead ahead) {
  const auto multiply = [&]<class Integer>(Integer /*tag*/, const Patch& patch, size_t bytes,
                                           RowPrefetcher& prefetcher) FTQ_INLINE_LAMBDA {
    RowGroup own[kGroups];
    FTQ_UNROLL
    for (size_t i = 0; i < kGroups; ++i) own[i] = {integers, patch.row + i * kGroupRows, rows};
    const auto load = [&](size_t /*query*/, size_t group, size_t at) FTQ_INLINE_LAMBDA {
      return own[group].Load(patch.first * sizeof(Integer) + at);
    };
    prefetcher.Step();
    Multiply<Integer, 1, kGroups>(patch, bytes, load, {sums, 0});
  };
  ForEachPatch(codebook, in, rows, length, 1, ahead, multiply);
}

}  // namespace ftq::kernels::FTQ_TARGET
