#include "kernels/rotation/butterfly.h"
#include "kernels/rotation/paley.h"
#include "kernels/rotation/rotation.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// One round's work on a few rows. Each pass covers all the rows before the next starts, so that the
// long dependency chains of short rows overlap.
struct Round {
  Rows in;
  size_t dim;            // floats to read from each row; the rest is zero
  const uint8_t* signs;  // null for none
  float* out;
  size_t rows;
  size_t rotated_dim;
};

template <size_t kStages, class D>
HWY_NOINLINE Prefetcher FirstPass(D d, const Round round, Prefetcher prefetcher) {
  constexpr size_t kCount = kGroupVectors<kStages>;
  constexpr size_t kGroup = kCount * kLanesOf<D>;
  const size_t whole = round.dim / kGroup * kGroup;

  // A last, partial group is padded in `out` and read from there. Groups of zeros stay as they are.
  for (size_t row = 0; whole < round.rotated_dim && row < round.rows; ++row) {
    float* y = round.out + row * round.rotated_dim;
    std::memmove(y + whole, round.in[row] + whole * sizeof(float),
                 (round.dim - whole) * sizeof(float));
    std::memset(y + round.dim, 0, (round.rotated_dim - round.dim) * sizeof(float));
  }

  for (size_t row = 0; row < round.rows; ++row) {
    float* y = round.out + row * round.rotated_dim;
    for (size_t i = 0; i < round.dim; i += kGroup) {
      const void* x = i < whole ? static_cast<const void*>(round.in[row]) : y;
      hn::Vec<D> v[kCount];
      FTQ_UNROLL
      for (size_t j = 0; j < kCount; ++j) v[j] = LoadFrom(d, x, i + j * kLanesOf<D>);
      if (round.signs != nullptr) {
        const size_t word = i / kGranule * kGranule;
        FTQ_UNROLL
        for (size_t j = 0; j < kCount; ++j) {
          const size_t bit = (kGroup < kGranule ? i - word : 0) + j * kLanesOf<D>;
          v[j] = FlipSigns(d, v[j], round.signs + word / 8, bit);
        }
      }
      prefetcher.Step(StepsFor(kGroup));
      FirstStages<kStages>(v, y + i);
    }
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
HWY_NOINLINE Prefetcher MixBlocks(D d, const Round round, Prefetcher prefetcher) {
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
        prefetcher.Step(StepsFor(4 * kLanesOf<D>));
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
  return prefetcher;
}

template <class D>
void MixBlocks(D d, size_t order, const Round& round, Prefetcher& prefetcher) {
  if (order == 12) prefetcher = MixBlocks<12>(d, round, prefetcher);
  if (order == 20) prefetcher = MixBlocks<20>(d, round, prefetcher);
  if (order == 28) prefetcher = MixBlocks<28>(d, round, prefetcher);
}

// The power of two in order × block.
FTQ_INLINE size_t BlockOf(const Rotation& rotation) {
  return rotation.order == 1 ? rotation.rotated_dim : size_t{1} << (Log2(rotation.rotated_dim) - 2);
}

void Run(const Rotation& rotation, const Round& round, Prefetcher& prefetcher) {
  const size_t block = BlockOf(rotation);
  if (block < kLanes) {
    const hn::CappedTag<float, 8> narrow;
    prefetcher = FirstPass<0>(narrow, round, prefetcher);
    MixBlocks(narrow, rotation.order, round, prefetcher);
    return;
  }
  const size_t stages = FirstPassStages(block);
  WithConstant<0, kMaxStages>(
      stages, [&](auto constant) { prefetcher = FirstPass<constant>(kF32, round, prefetcher); });
  LaterPasses(round.out, round.rows * round.rotated_dim, kLanes << stages, block, prefetcher);
  MixBlocks(kF32, rotation.order, round, prefetcher);
}

// A lower bound on the Prefetcher steps that Rotate takes for one row.
size_t StepsOf(const Rotation& rotation) {
  const bool more_passes = rotation.order > 1 || rotation.rotated_dim > kLanes << kMaxStages;
  const size_t passes = rotation.rounds * (more_passes ? 2 : 1);
  return StepsFor(rotation.dim + (passes - 1) * rotation.rotated_dim);
}

}  // namespace

void Rotate(const Rotation& rotation, Rows in, size_t rows, float* out, Lookahead ahead) {
  const size_t n = rotation.rotated_dim;
  Prefetcher prefetcher(ahead, rows * StepsOf(rotation));
  Run(rotation, {in, rotation.dim, rotation.SignsOf(0), out, rows, n}, prefetcher);
  for (size_t round = 1; round < rotation.rounds; ++round) {
    Run(rotation, {RowsOf(out, n), n, rotation.SignsOf(round), out, rows, n}, prefetcher);
  }
}

void Unrotate(const Rotation& rotation, float* data, size_t rows) {
  const size_t n = rotation.rotated_dim;
  Prefetcher idle;
  for (size_t round = rotation.rounds; round > 0; --round) {
    const uint8_t* signs = round < rotation.rounds ? rotation.SignsOf(round) : nullptr;
    Run(rotation, {RowsOf(data, n), n, signs, data, rows, n}, idle);
  }
  for (float* x = data; x < data + rows * n; x += n) {
    for (size_t i = 0; i < n; i += kLanes) {
      hn::StoreU(FlipSigns(kF32, hn::LoadU(kF32, x + i), rotation.signs, i), kF32, x + i);
    }
  }
}

size_t Signs(const Rotation& rotation, Rows in, size_t rows, float* work, MutableRows out,
             Lookahead ahead) {
  const size_t n = rotation.rotated_dim;
  Rotate(rotation, in, rows, work, ahead);
  for (size_t row = 0; row < rows; ++row) {
    const float* y = work + row * n;
    FTQ_UNROLL
    for (size_t i = 0; i < kGranule; i += kLanes) {
      const auto small = hn::Lt(hn::Abs(hn::LoadU(kF32, y + i)), hn::Set(kF32, kSignsLimit));
      if (!hn::AllTrue(kF32, small)) return row;
    }
    uint8_t* bits = out[row];
    for (size_t i = 0; i < n; i += kGranule) StoreNegativeBits(y + i, bits + i / 8);
  }
  return rows;
}

}  // namespace ftq::kernels::FTQ_TARGET
