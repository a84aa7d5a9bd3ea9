// The Viterbi search. Each 128-bit block of a vector works on a row of its own, and two vectors
// hold the eight states. A state's lane has its cost in the upper half, and in the lower the path
// bits that it has dropped in this stretch of 16 steps. So one minimum both compares two paths and
// keeps the survivor's bits, and tracing back takes one step for a whole stretch.
#include "kernels/quantization/trellis.h"
#include "kernels/quantization/unpack.h"
#include "kernels/simd/conversions.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

constexpr size_t kRows = kVectorBytes / 16;
constexpr size_t kStretch = 16;
constexpr size_t kStretchLanes = 2 * kLanes;
static_assert(kRows <= kTrellisRows);

// Shuffles that put the cost of path w, from a cell, into the upper half of lane w % 4.
struct CostShuffles {
  alignas(16) uint8_t bytes[2 * kTrellisStates][4] = {};

  consteval CostShuffles() {
    for (size_t path = 0; path < 2 * kTrellisStates; ++path) {
      for (size_t i = 0; i < 4; ++i) bytes[path][i] = i == 2 ? SubsetOf(path) : 0x80;
    }
  }
};
constexpr CostShuffles kCostShuffles;

FTQ_INLINE void FindCells(const float* y, size_t length, float gain, int reach, int16_t* cells) {
  const auto most = hn::Set(kF32, static_cast<float>(reach));
  FTQ_UNROLL_BY_4
  for (size_t i = 0; i < length; i += kLanes) {
    const auto scaled = hn::Mul(hn::LoadU(kF32, y + i), hn::Set(kF32, gain));
    const auto rounded =
        hn::Add(hn::Min(hn::Max(scaled, hn::Neg(most)), most), hn::Set(kF32, kRounder));
    StoreTo(hn::TruncateTo(hn::Half<Tag<uint16_t>>(), hn::BitCast(kU32, rounded)), cells, i);
  }
}

// Stores both vectors of states at the end of each stretch. While it has each cell at hand, it
// copies the cell's four levels to `choices`, so that nothing is looked up a second time.
HWY_NOINLINE void Forward(const TrellisCell* table, const int16_t* cells, size_t length,
                          int32_t* stretches, uint32_t* choices) {
  constexpr int kUnreached = 1 << 29;
  alignas(16) static constexpr int32_t kStart[] = {0, kUnreached, kUnreached, kUnreached};
  auto low = hn::LoadDup128(kI32, kStart);
  auto high = hn::Set(kI32, kUnreached);
  for (size_t first = 0; first < length; first += kStretch, stretches += kStretchLanes) {
    auto bit = hn::Set(kI32, 1);
    const auto step = [&](size_t i) FTQ_INLINE_LAMBDA {
      const auto cell = hn::BitCast(kU8, BlocksOfWords([&](size_t row) {
                                      return LoadAt<uint64_t>(table + cells[row * length + i]);
                                    }));
      const auto cost = [&](size_t path) {
        const auto order = hn::LoadDup128(kU8, kCostShuffles.bytes[path]);
        return hn::BitCast(kI32, hn::TableLookupBytesOr0(cell, order));
      };
      high = hn::Or(high, bit);
      bit = hn::Add(bit, bit);
      const auto next = hn::Min(hn::Add(hn::InterleaveLower(kI32, low, low), cost(0)),
                                hn::Add(hn::InterleaveLower(kI32, high, high), cost(8)));
      high = hn::Min(hn::Add(hn::InterleaveUpper(kI32, low, low), cost(4)),
                     hn::Add(hn::InterleaveUpper(kI32, high, high), cost(12)));
      low = next;
      return hn::BitCast(kU32, cell);
    };
    const auto two_steps = [&](size_t i) FTQ_INLINE_LAMBDA {
      const auto earlier = step(i);
      return hn::BitCast(kU64, hn::InterleaveLower(kU32, earlier, step(i + 1)));
    };
    for (size_t i = first; i < first + kStretch; i += 4) {
      const auto earlier = two_steps(i);
      StoreBlocks(hn::BitCast(kU8, hn::InterleaveUpper(kU64, earlier, two_steps(i + 2))),
                  [&](size_t row) { return choices + row * length + i; });
    }
    hn::Store(low, kI32, stretches);
    hn::Store(high, kI32, stretches + kLanes);
    // Only the differences between costs matter, and they stay small.
    const auto upper = hn::Set(kI32, -0x10000);
    const auto base = hn::And(hn::Broadcast<0>(low), upper);
    low = hn::Sub(hn::And(low, upper), base);
    high = hn::Sub(hn::And(high, upper), base);
  }
}

// Writes one row's path bits, after three zeros. `stretches` starts at that row's block.
FTQ_INLINE void TraceBack(const int32_t* stretches, size_t length, uint16_t* plane) {
  // A state has its newest bit lowest, and the plane its oldest.
  const auto reversed = [](size_t three) { return size_t{0x73516240} >> (4 * three) & 7; };
  const auto lane = [&](size_t stretch, size_t state) {
    return stretches[stretch * kStretchLanes + state / 4 * kLanes + state % 4];
  };
  size_t stretch = length / kStretch;
  size_t state = 0;
  for (size_t other = 1; other < kTrellisStates; ++other) {
    if (lane(stretch - 1, other) >> 16 < lane(stretch - 1, state) >> 16) state = other;
  }
  StoreAt<uint32_t>(plane + stretch, 0, reversed(state));
  while (stretch-- > 0) {
    plane[stretch] = static_cast<uint16_t>(lane(stretch, state));
    state = reversed(plane[stretch] % 8);
  }
}

// Writes a byte for each code, from its path bit and the level of its subset among the `choices`.
FTQ_INLINE void ChooseCodes(const uint16_t* plane, const uint32_t* choices, size_t length,
                            uint8_t* codes) {
  for (size_t i = 0; i < length; i += kGranule) {
    const auto old = LoadAt<uint64_t>(plane + i / 16);
    const auto path = hn::Set(kU32, static_cast<uint32_t>(old >> 3));
    const auto lower = hn::Set(kU32, static_cast<uint32_t>(old >> 1));
    const auto upper = hn::Set(kU32, static_cast<uint32_t>(old >> 3 ^ old >> 2 ^ old));
    Vector<int32_t> v[kGranule / kLanes];
    FTQ_UNROLL
    for (size_t j = 0; j < kGranule; j += kLanes) {
      const auto bit = [&](Vector<uint32_t> bits) {
        return hn::And(hn::Shr(bits, hn::Iota(kU32, j)), hn::Set(kU32, 1));
      };
      const auto shift = hn::Or(hn::ShiftLeft<4>(bit(upper)), hn::ShiftLeft<3>(bit(lower)));
      const auto half_number = hn::ShiftRight<1>(hn::Shr(hn::LoadU(kU32, choices + i + j), shift));
      v[j / kLanes] = hn::BitCast(kI32, hn::OrAnd(bit(path), half_number, hn::Set(kU32, 0x7E)));
    }
    StoreAsBytes(v, codes + i);
  }
}

template <class Level>
FTQ_INLINE void SumLevels(const float* y, const uint8_t* levels, size_t length, float& dot,
                          float& energy) {
  VectorSum dots;
  VectorSum squares;
  for (size_t i = 0; i < length; i += kGranule) {
    FTQ_UNROLL
    for (size_t j = 0; j < kGranule; j += kLanes) {
      const auto z = LoadLevels<Level>(levels, i + j);
      dots.Add(j, hn::Mul(hn::LoadU(kF32, y + i + j), z));
      squares.Add(j, hn::Mul(z, z));
    }
  }
  dot = dots.Total();
  energy = squares.Total();
}

}  // namespace

void QuantizeTrellis(const TrellisTable& table, const float* data, size_t rows, size_t length,
                     const float* gains, uint8_t* work, MutableRows out, float* dots) {
  auto* stretches = reinterpret_cast<int32_t*>(work);
  auto* choices = reinterpret_cast<uint32_t*>(work + 2 * kRows * length);
  auto* cells = reinterpret_cast<int16_t*>(choices + kRows * length);
  auto* levels = reinterpret_cast<uint8_t*>(cells + kRows * length);
  uint8_t* packed = levels + 2 * length;
  auto* plane = reinterpret_cast<uint16_t*>(packed + length);
  const Codebook& codebook = *table.codebook;

  // An item is one try of one row. Blocks past the last item repeat it.
  const size_t shift = TrellisTries(codebook.bits, length) - 1;
  const size_t items = rows << shift;
  float kept_energy = 0;
  for (size_t first = 0; first < items; first += kRows) {
    for (size_t block = 0; block < kRows; ++block) {
      const size_t item = HWY_MIN(first + block, items - 1);
      const size_t row = item >> shift;
      const float gain =
          gains[row] * table.cells_per_unit * (shift > 0 ? kTrellisTries[item & 1] : 1);
      FindCells(data + row * length, length, gain, table.reach, cells + block * length);
    }
    Forward(table.cells, cells, length, stretches, choices);
    for (size_t block = 0; block < HWY_MIN(kRows, items - first); ++block) {
      const size_t row = (first + block) >> shift;
      TraceBack(stretches + 4 * block, length, plane);
      ChooseCodes(plane, choices + block * length, length, levels);
      const bool is_second = ((first + block) & shift) != 0;
      uint8_t* target = is_second ? packed : out[row];
      PackCodes(codebook.bits, 0, levels, length, target);
      UnpackLevels(codebook, {target}, 1, 0, length, {levels});
      float dot = 0;
      float energy = 0;
      if (codebook.Narrow()) {
        SumLevels<int8_t>(data + row * length, levels, length, dot, energy);
      } else {
        SumLevels<int16_t>(data + row * length, levels, length, dot, energy);
      }
      if (is_second && !IsBetterTry(dots[row], kept_energy, dot, energy)) continue;
      if (is_second) std::memcpy(out[row], packed, length / 8 * codebook.bits);
      dots[row] = dot;
      kept_energy = energy;
    }
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
