#include "kernels/queries/queries.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

FTQ_INLINE float SlabSum(const float* y, size_t length) {
  VectorSum sum;
  for (size_t i = 0; i < length; i += kGranule) {
    FTQ_UNROLL
    for (size_t j = 0; j < kGranule; j += kLanes) sum.Add(j, hn::Abs(hn::LoadU(kF32, y + i + j)));
  }
  return sum.Total();
}

// A perfect shuffle of a span moves the top bit of each number's index to the bottom. Once the
// bits that count the numbers of a field have all moved, the fields stand one after another.
template <class Integer, size_t kSpan, size_t kFields>
FTQ_INLINE void OrderSpan(const int16_t* rounded, uint8_t* out) {
  const hn::Full128<Integer> d;
  const hn::Full128<int16_t> d16;
  constexpr size_t kWidth = kLanesOf<decltype(d)>;
  constexpr size_t kCount = kSpan / kWidth;
  hn::Vec<decltype(d)> v[kCount];
  FTQ_UNROLL
  for (size_t i = 0; i < kCount; ++i, rounded += kWidth) {
    v[i] = hn::BitCast(d, hn::LoadU(d16, rounded));
    if (sizeof(Integer) == 1)
      v[i] = hn::ConcatEven(d, hn::BitCast(d, hn::LoadU(d16, rounded + 8)), v[i]);
  }
  FTQ_UNROLL
  for (size_t moved = 1; moved < kSpan / kFields; moved *= 2) PerfectShuffle<kCount>(v);
  FTQ_UNROLL
  for (size_t i = 0; i < kCount; ++i) StoreTo(v[i], out, i * kWidth);
}

template <size_t kBits, bool kPlanes>
void Order(const int16_t* rounded, size_t length, uint8_t* out) {
  using Integer = std::conditional_t<kBits <= kNarrowBits, int8_t, int16_t>;
  constexpr QueryOrder kOrder = QueryOrder::For(kBits, kPlanes);
  for (size_t i = 0; i < length; i += kOrder.span) {
    int16_t last[kOrder.span];
    const int16_t* span = rounded + i;
    if (kPlanes && i + kOrder.span > length) {
      const size_t zeros = i + kOrder.span - length;
      std::memset(last, 0, sizeof last);
      std::memcpy(last + zeros, span, (length - i) * sizeof(int16_t));
      span = last;
    }
    OrderSpan<Integer, kOrder.span, kOrder.fields>(span, out + i * sizeof(Integer));
  }
}

}  // namespace

float LargestGroup(const float* y, size_t length, size_t group) {
  if (group == kSlab) {
    float largest = 0;
    for (size_t i = 0; i < length; i += kSlab) {
      const float sum = SlabSum(y + i, HWY_MIN(kSlab, length - i));
      largest = HWY_MAX(largest, sum);
    }
    return largest;
  }
  // Sizes order as their bits do, and a maximum of integers has the shorter latency.
  auto largest = hn::Zero(kI32);
  for (size_t i = 0; i < length; i += 2 * kLanes) {
    auto a = hn::Abs(hn::LoadU(kF32, y + i));
    auto b = hn::Abs(hn::LoadU(kF32, y + i + kLanes));
    if (group == 4) {
      DeinterleaveLanes(a, b);
      a = hn::Add(a, b);
      a = hn::Add(a, SwapLanes<1>(a));
    } else {
      a = hn::Max(a, b);
    }
    largest = hn::Max(largest, hn::BitCast(kI32, a));
  }
  return hn::GetLane(hn::BitCast(kF32, hn::MaxOfLanes(kI32, largest)));
}

QuerySums RoundQuery(const float* y, size_t length, float gain, int16_t* out) {
  auto values = hn::Zero(kI32);
  auto sizes = hn::Zero(kI32);
  const auto rounder = hn::Set(kF32, kRounder);
  for (size_t i = 0; i < length; i += kLanes) {
    const auto shifted = hn::Add(hn::Mul(hn::LoadU(kF32, y + i), hn::Set(kF32, gain)), rounder);
    const auto whole = hn::Sub(hn::BitCast(kI32, shifted), hn::BitCast(kI32, rounder));
    values = hn::Add(values, whole);
    sizes = hn::Add(sizes, hn::Abs(whole));
    StoreTo(hn::TruncateTo(hn::Half<Tag<uint16_t>>(), hn::BitCast(kU32, whole)), out, i);
  }
  return {hn::GetLane(hn::SumOfLanes(kI32, values)), hn::GetLane(hn::SumOfLanes(kI32, sizes))};
}

// Each weight becomes two bytes, what a clear bit adds and what a set one does. A table is then the
// sum of four shuffles of eight such bytes.
void WriteTables(int16_t* weights, size_t length, uint8_t* tables) {
  for (size_t i = 0; i < length; i += 2 * kLanes) {
    const auto weight = hn::LoadU(kI16, weights + i);
    const auto if_set = hn::Max(weight, hn::Zero(kI16));
    hn::StoreU(hn::Or(hn::Sub(if_set, weight), hn::ShiftLeft<8>(if_set)), kI16, weights + i);
  }
  Vector<uint8_t> picks[4];
  FTQ_UNROLL
  for (uint8_t j = 0; j < 4; ++j) {
    picks[j] =
        AddWhere(hn::TestBit(hn::Iota(kU8, 0), hn::Set(kU8, 1 << j)), hn::Set(kU8, 2 * j), 1);
  }
  for (size_t i = 0; i < length; i += kLanes) {
    const auto pairs = hn::BitCast(
        kU8, BlocksOfWords([&](size_t table) { return LoadAt<uint64_t>(weights + i, table); }));
    const auto term = [&](size_t j) { return hn::TableLookupBytes(pairs, picks[j]); };
    hn::StoreU(hn::Add(hn::Add(term(0), term(1)), hn::Add(term(2), term(3))), kU8, tables + 4 * i);
  }
}

void OrderQuery(const int16_t* rounded, size_t length, size_t bits, bool planes, uint8_t* out) {
  const auto wide = planes ? Order<8, true> : Order<8, false>;
  const auto narrow = planes ? Order<4, true> : bits == 2 ? Order<2, false> : Order<4, false>;
  (bits > kNarrowBits ? wide : narrow)(rounded, length, out);
}

}  // namespace ftq::kernels::FTQ_TARGET
