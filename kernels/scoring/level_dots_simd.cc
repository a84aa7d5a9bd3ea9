// Integer inner products with codes of 2 bits and more. One query multiplies levels as they are
// unpacked. For more, a patch is unpacked into L1 first.
#include "kernels/scoring/patch.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// An extension leaves the codecs that spend most of their time unpacking to its base.
constexpr bool IsLeftToBase(size_t bits, Coding coding) {
  return FTQ_IS_EXTENSION && coding != Coding::kUniform &&
         (bits > kNarrowBits || IsTrellis(coding));
}

template <class Levels>
FTQ_INLINE void Accumulate(Vector<int32_t>& sum, Levels levels, Vector<uint8_t> integers) {
  using Integer = hwy::MakeSigned<hn::TFromV<Levels>>;
  sum = AddProducts(sum, levels, hn::BitCast(Tag<Integer>(), integers));
  KeepInRegister(sum);
}

// With kPairs each row has its own query; otherwise all have the first.
template <size_t kBits, Coding kCoding, bool kPlanes, bool kPairs>
void DotsInRegisters(Patch& patch, const RowList& integers, float* out,
                     BurstPrefetcher prefetcher) {
  do {
    Vector<int32_t> sums[kGroups] = {hn::Zero(kI32), hn::Zero(kI32), hn::Zero(kI32),
                                     hn::Zero(kI32)};
    for (size_t group = 0, groups = patch.Groups(); group < groups; ++group) {
      const size_t start = patch.first * kLevelBytes<kBits>;
      const uint8_t* query = integers.rows.data + start;
      const RowGroup queries(integers, kPairs ? patch.row + group * kGroupRows : 0,
                             kPairs ? patch.rows : 1);
      // Two chains, since a fused product and sum takes several cycles.
      Vector<int32_t> chains[2] = {hn::Zero(kI32), hn::Zero(kI32)};
      prefetcher.Step();
      patch.Unpack<kBits, kCoding, kPlanes>(group, [&](size_t byte, auto levels) FTQ_INLINE_LAMBDA {
        Accumulate(chains[0], levels,
                   kPairs ? queries.Load(start + byte) : hn::LoadDup128(kU8, query + byte));
        const auto other = chains[1];
        chains[1] = chains[0];
        chains[0] = other;
      });
      sums[group] = hn::Add(chains[0], chains[1]);
    }
    patch.StoreTotals(sums, out);
  } while (patch.Advance());
}

// Two queries of packed rows, such as one query and the centre, share the unpacking in registers.
template <size_t kBits, Coding kCoding>
void TwoDotsInRegisters(Patch& patch, const Rows integers, const Sums out,
                        BurstPrefetcher prefetcher) {
  do {
    Vector<int32_t> sums[2][kGroups];
    FTQ_UNROLL
    for (size_t i = 0; i < 2 * kGroups; ++i) sums[i % 2][i / 2] = hn::Zero(kI32);
    const Rows queries = integers.From(0, patch.first * kLevelBytes<kBits>);
    for (size_t group = 0, groups = patch.Groups(); group < groups; ++group) {
      Vector<int32_t> chains[2] = {hn::Zero(kI32), hn::Zero(kI32)};
      prefetcher.Step();
      patch.Unpack<kBits, kCoding, false>(group, [&](size_t byte, auto levels) FTQ_INLINE_LAMBDA {
        Accumulate(chains[0], levels, hn::LoadDup128(kU8, queries[0] + byte));
        Accumulate(chains[1], levels, hn::LoadDup128(kU8, queries[1] + byte));
      });
      sums[0][group] = chains[0];
      sums[1][group] = chains[1];
    }
    patch.StoreTotals(sums[0], out[0]);
    patch.StoreTotals(sums[1], out[1]);
  } while (patch.Advance());
}

// A 32-bit word of every row, with each patch's lanes as Patch::Store takes them.
using WordOfRows = Vector<uint32_t>[kBlockRows / kLanes];

// The four words at byte `at` of the rows.
HWY_NOINLINE void LoadByLane(const RowList list, size_t rows, ptrdiff_t at, WordOfRows* words) {
  for (size_t row = 0; row < rows; row += kLanes) {
    Vector<uint32_t> v[kGroups];
    FTQ_UNROLL
    for (size_t i = 0; i < kGroups; ++i)
      v[i] = hn::BitCast(kU32, RowGroup(list, row + i * kGroupRows, rows).Load(at));
    PerfectShuffle<kGroups>(v);
    PerfectShuffle<kGroups>(v);
    FTQ_UNROLL
    for (size_t i = 0; i < kGroups; ++i) words[i][row / kLanes] = v[i];
  }
}

// Planes of one or two words would leave most of every block idle, so each lane takes a row.
template <size_t kBits, Coding kCoding>
void DotsByLane(Patch patch, const Rows integers, size_t queries, const Sums out) {
  const CodeRows& in = patch.in;
  const size_t plane = patch.length / kGranule;  // in words
  // Each load ends where its words end, and what it brings before them is overwritten or unused.
  WordOfRows room[3 + 2 * kBits];
  WordOfRows* words = room + 3;
  LoadByLane(in.signs, patch.rows, 0, words + kBits * plane - 4);
  for (auto end = static_cast<ptrdiff_t>((kBits - 1) * plane); end > 0; end -= 4)
    LoadByLane(in.codes, patch.rows, 4 * (end - 4), words + end - 4);
  for (size_t row = patch.rows; row < in.listed; ++row) PrefetchNear(in.codes[row], 0);

  for (size_t query = 0; query < queries; ++query) {
    for (patch.row = 0; patch.row < patch.rows; patch.row += kLanes) {
      Vector<int32_t> sum = hn::Zero(kI32);
      for (size_t word = 0; word < plane; ++word) {
        const uint8_t* own = integers[query] + kPieceBytes - 4 * (plane - word);
        const auto take = [&](size_t byte, auto levels) FTQ_INLINE_LAMBDA {
          const Tag<hwy::MakeSigned<hn::TFromV<decltype(levels)>>> d;
          const auto each = hn::BitCast(d, hn::Set(kU32, LoadAt<uint32_t>(own + byte)));
          sum = AddProductsByLane(sum, levels, each);
          KeepInRegister(sum);
        };
        LevelMaker<kBits, kCoding, decltype(take)>{patch.codebook, take}.WritePlanes(
            0, [&](size_t bit) {
              return hn::BitCast(kU8, words[bit * plane + word][patch.row / kLanes]);
            });
      }
      patch.Store(sum, out[query]);
    }
  }
}

// Queries share the loading of levels. Groups past the last row hold anything.
template <class Level, size_t kQueries>
FTQ_INLINE void Multiply(const Patch& patch, const uint8_t* levels, size_t bytes, Rows integers,
                         Sums out) {
  Vector<int32_t> sums[kQueries][kGroups];
  FTQ_UNROLL
  for (size_t i = 0; i < kQueries * kGroups; ++i) sums[i / kGroups][i % kGroups] = hn::Zero(kI32);
  for (size_t start = 0; start < bytes; start += kGranule) {
    FTQ_UNROLL
    for (size_t at = 0; at < kGranule; at += 16, levels += kGroups * kVectorBytes) {
      FTQ_UNROLL
      for (size_t i = 0; i < kQueries * kGroups; ++i) {
        Accumulate(sums[i % kQueries][i / kQueries],
                   LoadFrom(Tag<Level>(), levels + i / kQueries * kVectorBytes),
                   hn::LoadDup128(kU8, integers[i % kQueries] + start + at));
      }
    }
  }
  FTQ_UNROLL
  for (size_t i = 0; i < kQueries; ++i) patch.StoreTotals(sums[i], out[i]);
}

constexpr size_t kMaxQueries = kRegisters / 8;

template <class Level>
HWY_NOINLINE void DotsThroughL1(Patch& patch, void (*unpack)(const Patch&, uint8_t*),
                                const Rows integers, size_t queries, const Sums out,
                                BurstPrefetcher prefetcher) {
  alignas(kCacheLine) uint8_t levels[kLanes * kSlab * sizeof(Level)];
  do {
    prefetcher.Step();
    unpack(patch, levels);
    const size_t bytes = patch.Unpacked() * sizeof(Level);
    for (size_t query = 0; query < queries; query += kMaxQueries) {
      prefetcher.Step();
      WithConstant<1, kMaxQueries>(
          HWY_MIN(kMaxQueries, queries - query), [&](auto count) FTQ_INLINE_LAMBDA {
            Multiply<Level, count>(patch, levels, bytes,
                                   integers.From(query, patch.first * sizeof(Level)),
                                   {out[query], out.stride});
          });
    }
  } while (patch.Advance());
}

}  // namespace

void LevelDots(const Codebook& codebook, const CodeRows& in, size_t rows, size_t length,
               Rows integers, size_t queries, Sums sums, Lookahead ahead) {
  if (rows == 0) return;
  Patch patch = {codebook, in, rows, length};
  const size_t patches = DivideUp(rows, kLanes) * DivideUp(length, kSlab);
  WithCodec<2, kMaxBits>(codebook, [&](auto bits, auto coding) {
    if constexpr (IsLeftToBase(bits, coding)) {
      FTQ_BASE::LevelDots(codebook, in, rows, length, integers, queries, sums, ahead);
    } else if (!IsTrellis(coding) && in.ArePlanes() && AreShortPlanes(length, queries)) {
      DotsByLane<bits, IsTrellis(coding) ? Coding::kNearest : coding()>(patch, integers, queries,
                                                                        sums);
    } else if (queries == 1) {
      const auto dots = in.ArePlanes() ? DotsInRegisters<bits, coding, true, false>
                                       : DotsInRegisters<bits, coding, false, false>;
      dots(patch, {integers}, sums.data, {ahead, patches * kGroups});
    } else if (queries == 2 && !in.ArePlanes()) {
      TwoDotsInRegisters<bits, coding>(patch, integers, sums, {ahead, patches * kGroups});
    } else {
      DotsThroughL1<std::conditional_t<bits <= kNarrowBits, uint8_t, int16_t>>(
          patch,
          in.ArePlanes() ? UnpackPatch<bits, coding, true> : UnpackPatch<bits, coding, false>,
          integers, queries, sums, {ahead, patches * (1 + DivideUp(queries, kMaxQueries))});
    }
  });
}

#if !FTQ_IS_EXTENSION
void PairDots(const Codebook& codebook, const CodeRows& in, size_t rows, size_t length,
              RowList integers, float* sums) {
  if (rows == 0) return;
  Patch patch = {codebook, in, rows, length};
  WithCodec<2, kMaxBits>(codebook, [&](auto bits, auto coding) {
    const auto dots = in.ArePlanes() ? DotsInRegisters<bits, coding, true, true>
                                     : DotsInRegisters<bits, coding, false, true>;
    dots(patch, integers, sums, {{}, 1});
  });
}
#endif

}  // namespace ftq::kernels::FTQ_TARGET
