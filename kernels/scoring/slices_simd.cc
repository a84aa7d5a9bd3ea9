// Hamming distances for many queries. With a bit for each row in every vector, a query touches only
// the slices where it has a one, and adding them up takes one full adder each (Harley and Seal).
#include "kernels/scoring/scoring.h"
#include "kernels/simd/bit_matrix.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

constexpr Tag<uint16_t> kBits;
using Bits = hn::Vec<decltype(kBits)>;

// A counter for each row, as binary digits. A run of slices changes the lowest few in registers.
constexpr size_t kDigits = 16;
constexpr size_t kRunDigits = __builtin_ctz(kSliceRun);

// The lists take turns of this many entries. Those lie in about the same slices, which stay in L1.
constexpr size_t kTurn = (sizeof(Bits) == 64 ? 2 : 4) * kSliceRun;
constexpr size_t kMostCounted = ((size_t{1} << kDigits) - 1) / kTurn * kTurn;

// Two bits of equal weight, as the first and whether they differ.
struct BitPair {
  Bits first;
  Bits differ;
};

// Adds two pairs to `sum`, and returns the pair of their carries. That takes 8 operations where two
// full adders take 10 (Demenkov, Kojevnikov, Kulikov and Yaroslavtsev, 2010).
[[maybe_unused]] FTQ_INLINE BitPair AddPairs(Bits& sum, BitPair a, BitPair b) {
  const Bits mixed = hn::Or(a.differ, hn::Xor(a.first, sum));
  const Bits between = hn::Xor(sum, a.differ);
  sum = hn::Xor(between, b.differ);
  return {hn::Xor(mixed, between), hn::Xor(mixed, hn::AndNot(b.differ, hn::Xor(b.first, between)))};
}

// Adds 2^(kDigit + 1) slices to the digits below kDigit, and returns their two carries into it.
template <size_t kDigit, class Slice>
FTQ_INLINE BitPair PairedCarries(Bits* digits, const Slice& slice, size_t first) {
  if constexpr (kDigit == 0) {
    const Bits a = slice(first);
    return {a, hn::Xor(a, slice(first + 1))};
  } else {
    const BitPair a = PairedCarries<kDigit - 1>(digits, slice, first);
    const BitPair b = PairedCarries<kDigit - 1>(digits, slice, first + (size_t{1} << kDigit));
    const BitPair carries = AddPairs(digits[kDigit - 1], a, b);
    KeepInRegister(digits[kDigit - 1]);
    return carries;
  }
}

// Adds 2^kDigit slices to the digits below kDigit, and returns what they carry into it.
template <size_t kDigit, class Slice>
FTQ_INLINE Bits Carries(Bits* digits, const Slice& slice, size_t first) {
  if constexpr (kDigit == 0) {
    return slice(first);
  } else if constexpr (!kSelectsBits && kDigit <= 4) {
    const BitPair pair = PairedCarries<kDigit - 1>(digits, slice, first);
    const Bits carries = SelectBits(pair.differ, digits[kDigit - 1], pair.first);
    digits[kDigit - 1] = hn::Xor(digits[kDigit - 1], pair.differ);
    return carries;
  } else {
    const Bits a = Carries<kDigit - 1>(digits, slice, first);
    const Bits b = Carries<kDigit - 1>(digits, slice, first + (size_t{1} << (kDigit - 1)));
    const Bits carries = CarrySave(digits[kDigit - 1], a, b);
    KeepInRegister(digits[kDigit - 1]);
    return carries;
  }
}

// Adds slices [first, end) to a counter whose total will stay below 2^used.
template <class Slice>
FTQ_INLINE void Count(const Slice& slice, size_t first, size_t end, size_t used, Bits* digits) {
  Bits low[kRunDigits];
  FTQ_UNROLL
  for (size_t digit = 0; digit < kRunDigits; ++digit) low[digit] = digits[digit];
  for (size_t i = first; i < end; i += kSliceRun) {
    Bits carries = Carries<kRunDigits>(low, slice, i);
    for (size_t digit = kRunDigits; digit < used; ++digit) {
      const Bits before = digits[digit];
      digits[digit] = hn::Xor(before, carries);
      carries = hn::And(before, carries);
    }
  }
  FTQ_UNROLL
  for (size_t digit = 0; digit < kRunDigits; ++digit) digits[digit] = low[digit];
}

// Calls visit(floats, index of the first) over a vector of counts.
template <class V, class Visit>
FTQ_INLINE void AsFloats(V counts, const Visit& visit, size_t first = 0) {
  if constexpr (kLanesOf<hn::DFromV<V>> == kLanes) {
    visit(hn::ConvertTo(kF32, hn::PromoteTo(kI32, counts)), first);
  } else {
    const hn::Half<hn::DFromV<V>> half;
    AsFloats(hn::LowerHalf(half, counts), visit, 0);
    AsFloats(hn::UpperHalf(half, counts), visit, kLanes);
  }
}

// out = start + bias + gain × count, for the rows from byte `at` of the slices.
HWY_NOINLINE void AddCounts(const Bits* digits, size_t at, const float* start, float bias,
                            float gain, float* out) {
  Bits counts[kDigits];
  FTQ_UNROLL
  for (size_t i = 0; i < kDigits; ++i) counts[i] = digits[i];
  TransposeBits<kDigits>(counts);
  FTQ_UNROLL
  for (size_t bit = 0; bit < kDigits; ++bit) {
    AsFloats(counts[bit], [&](Vector<float> count, size_t word) FTQ_INLINE_LAMBDA {
      const size_t row = at / 2 + SlicedRow(kDigits * word + bit);
      const auto base = hn::Add(hn::LoadU(kF32, start + row), hn::Set(kF32, bias));
      hn::StoreU(hn::MulAdd(count, hn::Set(kF32, gain), base), kF32, out + row);
    });
  }
}

// For each of a few lists of slices, out = start + bias(list) + gain × count. Entry i of a list
// is slice offset(list, i) / 8.
template <class Offset, class Bias>
FTQ_INLINE void AddLists(const uint8_t* slices, size_t bytes, const Offset& offset,
                         const SliceList* lengths, size_t lists, const float* start,
                         const Bias& bias, float gain, Sums out) {
  size_t longest = 1;
  for (size_t list = 0; list < lists; ++list) longest = HWY_MAX(longest, lengths[list].ones);
  for (size_t first = 0; first < longest; first += kMostCounted) {
    const size_t last = HWY_MIN(first + kMostCounted, longest);
    for (size_t at = 0; at < kSliceBytes; at += sizeof(Bits)) {
      const uint8_t* own = slices + at * SliceCount(bytes);
      Bits digits[kSlicedQueries][kDigits];
      for (size_t i = 0; i < lists * kDigits; ++i)
        digits[i / kDigits][i % kDigits] = hn::Zero(kBits);
      // First the even lists count what they share with the odd ones, and then each its own.
      for (const bool sharing : {true, false}) {
        for (size_t done = 0, more = 1; more != 0; done += kTurn) {
          more = 0;
          for (size_t list = 0; list < lists; list += sharing ? 2 : 1) {
            const auto slice = [&](size_t i) FTQ_INLINE_LAMBDA {
              return LoadFrom(kBits, own + size_t{offset(list, i)} * (sizeof(Bits) / 8));
            };
            const auto [ones, shared] = lengths[list];
            const size_t begin = (sharing ? first : HWY_MAX(first, shared)) + done;
            const size_t end = HWY_MIN(last, sharing ? shared : ones);
            if (begin >= end) continue;
            more += begin + kTurn < end ? 1 : 0;
            const size_t most = HWY_MIN(kMostCounted, begin + kTurn - first);
            Count(slice, begin, HWY_MIN(end, begin + kTurn), 64 - __builtin_clzll(most),
                  digits[list]);
          }
        }
        for (size_t list = 1; sharing && list < lists; list += 2)
          std::memcpy(digits[list], digits[list - 1], sizeof digits[list]);
      }
      for (size_t list = 0; list < lists; ++list) {
        AddCounts(digits[list], at, first == 0 ? start : out[list], first == 0 ? bias(list) : 0,
                  gain, out[list]);
      }
    }
  }
}

}  // namespace

void SliceBlocks(const uint8_t* blocks, size_t bytes, uint8_t* slices, float* empty_keys,
                 Lookahead ahead) {
  Prefetcher prefetcher(ahead, 4 * bytes * kSliceBytes / sizeof(Bits));
  for (size_t column = 0; column < bytes; ++column) {
    FTQ_UNROLL
    for (size_t at = 0; at < kSliceBytes; at += sizeof(Bits)) {
      Bits v[8];
      FTQ_UNROLL
      for (size_t i = 0; i < 8; ++i)
        v[i] = LoadFrom(kBits, blocks + (i * bytes + column) * kBlockRows + at);
      prefetcher.Step(4);
      TransposeBits<8>(v);
      FTQ_UNROLL
      for (size_t i = 0; i < 8; ++i)
        StoreTo(v[i], slices + at * SliceCount(bytes) + (8 * column + i) * sizeof(Bits));
    }
  }
  std::memset(empty_keys, 0, kSliceRows * sizeof(float));
  const SliceList all = {8 * bytes, 0};
  AddLists(
      slices, bytes, [](size_t /*list*/, size_t i) { return 8 * i; }, &all, 1, empty_keys,
      [](size_t /*list*/) { return 0.0F; }, -1, {empty_keys, 0});
}

// Each one of a query adds 1 to the distance where the row has a zero, and takes 1 off otherwise.
void SlicedHamming(const uint8_t* slices, size_t bytes, const float* empty_keys, Rows offsets,
                   const SliceList* lists, size_t queries, Sums keys) {
  AddLists(
      slices, bytes, [=](size_t query, size_t i) { return LoadAt<uint32_t>(offsets[query], i); },
      lists, queries, empty_keys,
      [=](size_t query) { return -static_cast<float>(lists[query].ones); }, 2, keys);
}

}  // namespace ftq::kernels::FTQ_TARGET
