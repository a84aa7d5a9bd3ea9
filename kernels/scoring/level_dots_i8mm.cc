// A batch of queries against narrow codes, as products of 2 × 8 matrices of bytes: two queries
// against two rows in each instruction.
#include "kernels/scoring/patch.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// The sums of so many pairs of queries with a patch's two pairs of rows take half of the registers.
constexpr size_t kMaxPairs = 8;
// Fewer queries do not repay the pairing.
constexpr size_t kFewestQueries = 3;

// Swaps the upper half of `a` with the lower half of `b`.
template <class V>
FTQ_INLINE void PairUp(V& a, V& b) {
  const V lower = hn::ConcatLowerLower(hn::DFromV<V>(), b, a);
  b = hn::ConcatUpperUpper(hn::DFromV<V>(), b, a);
  a = lower;
}

// For each 16 coordinates of a slab and each pair of queries, the matrices of 8 and of 8 more.
using PairedQueries = Vector<uint8_t>[kSlab / 16][kMaxPairs][2];

// An odd query is paired with itself.
void PairQueries(Rows integers, size_t queries, size_t bytes, PairedQueries& paired) {
  for (size_t query = 0; query < queries; query += 2) {
    FTQ_UNROLL_BY_4
    for (size_t at = 0; at < bytes; at += 16) {
      auto a = hn::LoadU(kU8, integers[query] + at);
      auto b = hn::LoadU(kU8, integers[HWY_MIN(query + 1, queries - 1)] + at);
      PairUp(a, b);
      paired[at / 16][query / 2][0] = a;
      paired[at / 16][query / 2][1] = b;
    }
  }
}

template <size_t kPairs>
HWY_NOINLINE void Multiply(const Patch patch, const uint8_t* levels, const PairedQueries& paired,
                           size_t queries, const Sums out) {
  Vector<int32_t> sums[kPairs][2];
  FTQ_UNROLL
  for (size_t i = 0; i < 2 * kPairs; ++i) sums[i / 2][i % 2] = hn::Zero(kI32);
  for (const auto *step = paired, *end = paired + patch.Unpacked() / 16; step != end;
       ++step, levels += kGroups * kVectorBytes) {
    Vector<uint8_t> rows[kGroups];
    FTQ_UNROLL
    for (size_t i = 0; i < kGroups; ++i) rows[i] = hn::LoadU(kU8, levels + i * kVectorBytes);
    PairUp(rows[0], rows[1]);
    PairUp(rows[2], rows[3]);
    FTQ_UNROLL
    for (size_t pair = 0; pair < kPairs; ++pair) {
      const Vector<uint8_t> both[] = {(*step)[pair][0], (*step)[pair][1]};
      FTQ_UNROLL
      for (size_t i = 0; i < 4; ++i)
        sums[pair][i / 2] = AddMatrixProduct(sums[pair][i / 2], both[i % 2], rows[i]);
    }
  }
  FTQ_UNROLL
  for (size_t pair = 0; pair < kPairs; ++pair) {
    PairUp(sums[pair][0], sums[pair][1]);
    patch.Store(sums[pair][0], out[2 * pair]);
    if (pair + 1 < kPairs || queries % 2 == 0) patch.Store(sums[pair][1], out[2 * pair + 1]);
  }
}

}  // namespace

void LevelDots(const Codebook& codebook, const CodeRows& in, size_t rows, size_t length,
               Rows integers, size_t queries, Sums sums, Lookahead ahead) {
  if (!codebook.Narrow() || queries < kFewestQueries || rows == 0 ||
      (in.ArePlanes() && AreShortPlanes(length, queries))) {
    FTQ_BASE::LevelDots(codebook, in, rows, length, integers, queries, sums, ahead);
    return;
  }
  void (*unpack)(const Patch&, uint8_t*) = nullptr;
  WithCodec<2, kNarrowBits>(codebook, [&](auto bits, auto coding) {
    unpack = in.ArePlanes() ? UnpackPatch<bits, coding, true> : UnpackPatch<bits, coding, false>;
  });
  alignas(kCacheLine) uint8_t levels[kLanes * kSlab];
  PairedQueries paired;
  BurstPrefetcher prefetcher(
      ahead, DivideUp(rows, kLanes) * DivideUp(length, kSlab) * DivideUp(queries, 2 * kMaxPairs));
  for (size_t query = 0; query < queries; query += 2 * kMaxPairs) {
    const size_t count = HWY_MIN(2 * kMaxPairs, queries - query);
    decltype(&Multiply<1>) multiply = nullptr;
    WithConstant<1, kMaxPairs>(DivideUp(count, 2), [&](auto pairs) { multiply = Multiply<pairs>; });
    for (Patch patch = {codebook, in, rows, length}; patch.first < length; patch.first += kSlab) {
      PairQueries(integers.From(query, patch.first), count, patch.Unpacked(), paired);
      for (patch.row = 0; patch.row < rows; patch.row += kLanes) {
        prefetcher.Step();
        unpack(patch, levels);
        multiply(patch, levels, paired, count, {sums[query], sums.stride});
      }
    }
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
