#include "kernels/rotation/butterfly.h"
#include "kernels/rotation/paley.h"
#include "kernels/rotation/rotation.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

constexpr uint8_t kNoSigns[kLongestRotation / 8] = {};

// One round's work on a few rows. Each pass covers all the rows before the next starts, so that the
// long dependency chains of short rows overlap.
struct Round {
  Rows in;
  size_t dim;  // floats to read from each row; the rest is zero
  const uint8_t* signs;
  float* out;
  size_t rows;
  size_t rotated_dim;
};

// For each bit of a word, the shift that takes it to the top.
alignas(kCacheLine) constexpr uint32_t kToTop[32] = {31, 30, 29, 28, 27, 26, 25, 24, 23, 22, 21,
                                                     20, 19, 18, 17, 16, 15, 14, 13, 12, 11, 10,
                                                     9,  8,  7,  6,  5,  4,  3,  2,  1,  0};

// For each value of four bits, the sign bits of four floats.
struct SignMasks {
  alignas(16) uint32_t of[16][4] = {};

  consteval SignMasks() {
    for (uint32_t i = 0; i < 64; ++i) of[i / 4][i % 4] = i / 4 >> i % 4 << 31;
  }
};
constexpr SignMasks kSignMasks;

// Negates the lanes whose bits of `word` are set. They are vector `which` of the pair that starts
// at bit `first`, as LoadOfPair counts them.
template <class V>
FTQ_INLINE V FlipSigns(V v, uint32_t word, size_t first, size_t which) {
  const hn::RebindToUnsigned<hn::DFromV<V>> du;
  auto top = hn::Set(du, 1U << 31);
  if constexpr (kShiftsEachLane) {
    top = hn::And(hn::Shl(hn::Set(du, word), LoadOfPair(du, kToTop + first, which)), top);
  } else {
    top = hn::Load(du, kSignMasks.of[word >> (first + 4 * which) & 15]);
  }
  return hn::BitCast(hn::DFromV<V>(), hn::Xor(top, hn::BitCast(du, v)));
}

// Copies floats [first, dim) of a row, which may be `y` itself, and zeroes the rest up to `end`.
FTQ_INLINE void Pad(const uint8_t* x, size_t first, size_t dim, size_t end, float* y) {
  if (dim < kLanes) {
    for (size_t i = 0; i < end; ++i) y[i] = i < dim ? LoadAt<float>(x, i) : 0;
    return;
  }
  const auto last = LoadFrom(kF32, x, dim - kLanes);
  for (size_t i = first; i < end; i += kLanes) {
    auto v = i + kLanes <= dim ? LoadFrom(kF32, x, i) : hn::Zero(kF32);
    KeepInRegister(v);  // or the loop becomes calls to memcpy and memset
    hn::StoreU(v, kF32, y + i);
  }
  hn::StoreU(last, kF32, y + dim - kLanes);
}

// A group is the adjacent vectors that the first pass holds in registers at once.
template <size_t kStages, class D>
struct Group {
  static constexpr size_t kVectors = kStages == 0 ? 2 : size_t{1} << kStages;
  static constexpr size_t kFloats = kVectors * kLanesOf<D>;

  // Flips the signs, then runs the butterfly's stages within the vectors and those between them.
  // The group's signs start at bit `first_bit` of the word at `signs`.
  FTQ_INLINE static void Transform(const uint8_t* in, const uint8_t* signs, size_t first_bit,
                                   uint8_t* out, Prefetcher& prefetcher) {
    hn::Vec<D> v[kVectors];
    FTQ_UNROLL
    for (size_t j = 0; j < kVectors; ++j) {
      const size_t pair = j / 2 * 2 * kLanesOf<D>;
      v[j] =
          FlipSigns(LoadOfPair(D(), in + pair * sizeof(float), j % 2),
                    LoadAt<uint32_t>(signs, pair / kGranule), first_bit + pair % kGranule, j % 2);
    }
    prefetcher.Step(StepsFor(kFloats));
    FTQ_UNROLL
    for (size_t j = 0; j < kVectors; j += 2) ButterfliesWithin(v[j], v[j + 1]);
    ButterfliesAcross<kStages>(v);
    FTQ_UNROLL
    for (size_t j = 0; j < kVectors; ++j) StoreTo(v[j], out, j * kLanesOf<D>);
  }
};

// Equally spaced groups: where each one's floats, signs and results lie.
struct Walk {
  size_t groups;
  Rows in;
  Rows signs;
  MutableRows out;
};

// Transforms every group that is not all padding. It walks along a single row, and down the same
// group of several rows, so that the inner loop is the long one.
template <size_t kStages, class D>
HWY_NOINLINE Prefetcher FirstPass(D /*tag*/, const Round round, Prefetcher prefetcher) {
  constexpr size_t kFloats = Group<kStages, D>::kFloats;
  constexpr size_t kBytes = kFloats * sizeof(float);
  const MutableRows results = {reinterpret_cast<uint8_t*>(round.out),
                               round.rotated_dim * sizeof(float)};

  // A last, partial group is padded where its results go, and read from there.
  const size_t whole = round.dim / kFloats * kFloats;
  for (size_t row = 0; whole < round.rotated_dim && row < round.rows; ++row) {
    Pad(round.in[row], whole, round.dim, round.rotated_dim, round.out + row * round.rotated_dim);
  }

  for (size_t first = 0; first < round.dim;) {
    const Rows in = (first < whole ? round.in : Rows(results)).From(0, first * sizeof(float));
    const MutableRows out = results.From(0, first * sizeof(float));
    const uint8_t* signs = round.signs + first / kGranule * sizeof(uint32_t);
    const bool along_the_row = kFloats >= kGranule && round.rows == 1 && first < whole;
    const Walk walk =
        along_the_row
            ? Walk{whole / kFloats, {in.data, kBytes}, {signs, kFloats / 8}, {out.data, kBytes}}
            : Walk{round.rows, in, {signs, 0}, out};
    for (size_t i = 0; i < walk.groups; ++i) {
      Group<kStages, D>::Transform(walk.in[i], walk.signs[i],
                                   kFloats < kGranule ? first % kGranule : 0, walk.out[i],
                                   prefetcher);
    }
    first += along_the_row ? whole : kFloats;
  }
  return prefetcher;
}

// The eight sums a ± b ± c ± d. Bits 0, 1 and 2 of the index negate b, c and d.
template <class V>
FTQ_INLINE void SignedSums(V a, V b, V c, V d, V* sums) {
  Butterfly(a, b);
  Butterfly(c, d);
  FTQ_UNROLL
  for (size_t i = 0; i < 8; ++i) {
    const V left = (i & 1) == 0 ? a : b;
    const V right = (i >> 1 & 1) == i >> 2 ? c : d;
    sums[i] = (i & 2) == 0 ? hn::Add(left, right) : hn::Sub(left, right);
  }
}

// H_order across the blocks. Every output takes one of the eight signed sums of each four inputs,
// which makes 60 additions of 132 at order 12.
template <size_t kOrder, class D>
HWY_NOINLINE void MixBlocks(D d, const Round round) {
  const size_t block = round.rotated_dim / kOrder;
  for (size_t row = 0; row < round.rows; ++row) {
    for (size_t column = 0; column < block; column += kLanesOf<D>) {
      float* x = round.out + row * round.rotated_dim + column;
      const auto input = [&](size_t j) { return hn::LoadU(d, x + j * block); };
      hn::Vec<D> out[kOrder];
      FTQ_UNROLL
      for (size_t j = 0; j < kOrder; j += 4) {
        hn::Vec<D> sums[8];
        SignedSums(input(j), input(j + 1), input(j + 2), input(j + 3), sums);
        FTQ_UNROLL
        for (size_t i = 0; i < kOrder; ++i) {
          const bool* minus = &kPaley<kOrder>.negative[i][j];
          const auto sum =
              sums[(minus[1] ^ minus[0]) | (minus[2] ^ minus[0]) << 1 | (minus[3] ^ minus[0]) << 2];
          if (j == 0) {
            out[i] = sum;
          } else {
            out[i] = minus[0] ? hn::Sub(out[i], sum) : hn::Add(out[i], sum);
          }
        }
      }
      FTQ_UNROLL
      for (size_t i = 0; i < kOrder; ++i) hn::StoreU(out[i], d, x + i * block);
    }
  }
}

template <class D>
void MixBlocks(D d, size_t order, const Round& round) {
  if (order == 12) MixBlocks<12>(d, round);
  if (order == 20) MixBlocks<20>(d, round);
  if (order == 28) MixBlocks<28>(d, round);
}

// The power of two in order × block.
FTQ_INLINE size_t BlockOf(const Rotation& rotation) {
  return rotation.order == 1 ? rotation.rotated_dim : size_t{1} << (Log2(rotation.rotated_dim) - 2);
}

// One round, but for its last `skipped` stages.
void Run(const Rotation& rotation, const Round& round, Prefetcher& prefetcher, size_t skipped = 0) {
  const size_t block = BlockOf(rotation);
  if (block < kLanes) {
    const hn::CappedTag<float, 8> narrow;
    prefetcher = FirstPass<0>(narrow, round, prefetcher);
    MixBlocks(narrow, rotation.order, round);
    return;
  }
  const size_t stages = FirstPassStages(block);
  WithConstant<0, kMaxStages>(
      stages, [&](auto constant) { prefetcher = FirstPass<constant>(kF32, round, prefetcher); });
  // The last row's blocks of padding stay zero.
  const size_t length = (round.rows - 1) * round.rotated_dim + RoundUp(round.dim, block >> skipped);
  LaterPasses(round.out, length, kLanes << stages, block >> skipped, prefetcher);
  MixBlocks(kF32, rotation.order, round);
}

// A lower bound on the steps that all the rounds take.
Prefetcher PrefetcherFor(const Rotation& rotation, size_t rows, Lookahead ahead) {
  const size_t n = rotation.rotated_dim;
  const size_t later = BlockOf(rotation) >= 4 * kLanes << kMaxStages ? rotation.rounds * n / 2 : 0;
  return {ahead, rows * StepsFor(rotation.dim + (rotation.rounds - 1) * n + later)};
}

void RunRounds(const Rotation& rotation, Rows in, size_t rows, float* out, Prefetcher& prefetcher,
               size_t skipped) {
  const size_t n = rotation.rotated_dim;
  for (size_t round = 0; round < rotation.rounds; ++round) {
    Run(rotation, {in, round == 0 ? rotation.dim : n, rotation.SignsOf(round), out, rows, n},
        prefetcher, round + 1 == rotation.rounds ? skipped : 0);
    in = RowsOf(out, n);
  }
}

// Ends a row's last pass in signs. Of the floats it keeps only the first of each column, for
// kSignsLimit.
struct StoreSigns {
  float* witness;
  uint8_t* bits;

  FTQ_INLINE void operator()(const Vector<float>* v, size_t count, size_t first, size_t gap) const {
    hn::StoreU(v[0], kF32, witness + first);
    uint8_t* at = bits + first / 8;
    FTQ_UNROLL
    for (size_t j = 0; j < count; ++j) {
      StoreBits(kF32, hn::Lt(v[j], hn::Zero(kF32)), at + j * (gap / 8));
    }
  }
};

// How many stages a last pass can take if it ends in StoreSigns, which needs whole bytes of lanes.
FTQ_INLINE size_t FusedStages(const Rotation& rotation) {
  if (kLanes < 8 || rotation.order > 1) return 0;
  const size_t later = Log2(rotation.rotated_dim / kLanes) - FirstPassStages(rotation.rotated_dim);
  return HWY_MIN(later, 3);
}

}  // namespace

void Rotate(const Rotation& rotation, Rows in, size_t rows, float* out, Lookahead ahead) {
  Prefetcher prefetcher = PrefetcherFor(rotation, rows, ahead);
  RunRounds(rotation, in, rows, out, prefetcher, 0);
}

// The rounds' signs come after their transforms here, so each pass applies those of the round
// before.
void Unrotate(const Rotation& rotation, float* data, size_t rows) {
  const size_t n = rotation.rotated_dim;
  Prefetcher idle;
  for (size_t round = rotation.rounds; round > 0; --round) {
    const uint8_t* signs = round < rotation.rounds ? rotation.SignsOf(round) : kNoSigns;
    Run(rotation, {RowsOf(data, n), n, signs, data, rows, n}, idle);
  }
  for (float* x = data; x < data + rows * n; x += n) {
    for (size_t i = 0; i < n; i += 2 * kLanes) {
      const auto word = LoadAt<uint32_t>(rotation.signs, i / kGranule);
      auto a = FlipSigns(LoadOfPair(kF32, x + i, 0), word, i % kGranule, 0);
      auto b = FlipSigns(LoadOfPair(kF32, x + i, 1), word, i % kGranule, 1);
      if constexpr (kLanes == 8) DeinterleaveBlocks(a, b);
      hn::StoreU(a, kF32, x + i);
      hn::StoreU(b, kF32, x + i + kLanes);
    }
  }
}

size_t Signs(const Rotation& rotation, Rows in, size_t rows, float* work, MutableRows out,
             Lookahead ahead) {
  const size_t n = rotation.rotated_dim;
  const size_t fused = FusedStages(rotation);
  Prefetcher prefetcher = PrefetcherFor(rotation, rows, ahead);
  RunRounds(rotation, in, rows, work, prefetcher, fused);
  for (size_t row = 0; row < rows; ++row) {
    float* y = work + row * n;
    uint8_t* bits = out[row];
    if (fused > 0) {
      WithConstant<1, 3>(fused, [&](auto stages) {
        prefetcher = LaterPass<stages>(y, n, n >> stages, StoreSigns{y, bits}, prefetcher);
      });
    } else {
      for (size_t i = 0; i < n; i += kGranule, bits += kGranule / 8) StoreNegativeBits(y + i, bits);
    }
    FTQ_UNROLL
    for (size_t i = 0; i < kGranule; i += kLanes) {
      const auto small = hn::Lt(hn::Abs(hn::LoadU(kF32, y + i)), hn::Set(kF32, kSignsLimit));
      if (!hn::AllTrue(kF32, small)) return row;
    }
  }
  return rows;
}

}  // namespace ftq::kernels::FTQ_TARGET
