#include "kernels/rotation/butterfly.h"
#include "kernels/rotation/rotation.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// The longest transform that is done pass by pass. It stays in L1.
constexpr size_t kLeaf = 4096;

// The bare transform may multiply, and a fused multiplication by ±1 rounds as the plain sum does.
// Subtracting that way keeps the multipliers busy too, where they are units of their own.
class AddAndFuse {
 public:
  FTQ_INLINE AddAndFuse() { KeepInRegister(one_); }  // or the compiler takes the product out

  FTQ_INLINE void operator()(Vector<float>& a, Vector<float>& b) const {
    const auto sum = hn::Add(a, b);
    b = hn::NegMulAdd(b, one_, a);
    a = sum;
  }

 private:
  Vector<float> one_ = hn::Set(kF32, 1);
};

// The stages within a vector, from kGap up to kEnd: each lane's partner, plus or minus the lane.
template <size_t kEnd, size_t kGap = 1>
FTQ_INLINE Vector<float> FusedButterflies(Vector<float> v) {
  if constexpr (kGap == kEnd) {
    return v;
  } else {
    const auto upper = hn::TestBit(hn::Iota(kI32, 0), hn::Set(kI32, kGap));
    const auto signs =
        hn::IfThenElse(hn::RebindMask(kF32, upper), hn::Set(kF32, -1), hn::Set(kF32, 1));
    return FusedButterflies<kEnd, 2 * kGap>(hn::MulAdd(v, signs, SwapLanes<kGap>(v)));
  }
}

// Transforms each run of kWidth << kStages floats. With a kWidth of half a vector, the halves work
// on two runs, and nothing is shuffled between them. kJoins adds the stage between a run and the
// finished one before it.
template <size_t kStages, size_t kWidth = kLanes, bool kJoins = false>
FTQ_INLINE void FirstPass(const uint8_t* in, size_t length, float scale, void* out) {
  constexpr size_t kCount = size_t{1} << kStages;
  constexpr size_t kRun = kCount * kWidth;
  for (size_t i = 0; i < length; i += kCount * kLanes) {
    Vector<float> v[kCount];
    FTQ_UNROLL
    for (size_t j = 0, at = i; j < kCount; ++j, at += kWidth) {
      const auto x =
          kWidth == kLanes ? LoadFrom(kF32, in, at) : LoadHalves(kF32, in, at, at + kRun);
      v[j] = FusedButterflies<kWidth>(hn::Mul(x, hn::Set(kF32, scale)));
    }
    ButterfliesAcross<kStages>(v);
    FTQ_UNROLL
    for (size_t j = 0, at = i; j < kCount; ++j, at += kWidth) {
      if constexpr (kJoins) {
        uint8_t* before = static_cast<uint8_t*>(out) - kRun * sizeof(float);
        auto partner = LoadFrom(kF32, before, at);
        Butterfly(partner, v[j]);
        StoreTo(partner, before, at);
      }
      kWidth == kLanes ? StoreTo(v[j], out, at) : StoreHalves(v[j], out, at, at + kRun);
    }
  }
}

// Depth first, so that each part is finished while it is in the nearest cache that holds it.
template <size_t kStages>
void Transform(const uint8_t* in, size_t length, float scale, uint8_t* out,
               Prefetcher& prefetcher) {
  size_t done = kLanes << kStages;
  if (kLanes == 8 && length <= kLeaf && Log2(length) % kMaxStages != 0) {
    // The later passes have room for the stage that this leaves them.
    FirstPass<kStages, kLanes / 2>(in, length, scale, out);
    done /= 2;
  } else if (length <= kLeaf) {
    FirstPass<kStages>(in, length, scale, out);
  } else {
    done = length / 8;
    for (size_t at = 0; at < length * sizeof(float); at += done * sizeof(float)) {
      Transform<kStages>(in + at, done, scale, out + at, prefetcher);
    }
  }
  LaterPasses<std::conditional_t<kFusesProducts, AddAndFuse, AddAndSubtract>>(out, length, done,
                                                                              length, prefetcher);
}

}  // namespace

size_t Fwht(Rows in, size_t rows, size_t length, MutableRows out) {
  const float scale = 1 / __builtin_sqrtf(static_cast<float>(length));
  Prefetcher idle;
  size_t row = 0;
  WithConstant<1, kMaxStages>(FirstPassStages(length), [&](auto stages) {
    for (; row < rows; ++row) {
      constexpr size_t kRun = kLanes << stages;
      if (length == kRun) {
        FirstPass<stages>(in[row], kRun, scale, out[row]);
      } else if (kLanes == 16 && stages == kMaxStages && length == 2 * kRun) {
        // One stage is too little for a pass of its own.
        constexpr size_t kBytes = kRun * sizeof(float);
        FirstPass<stages>(in[row], kRun, scale, out[row]);
        FirstPass<stages, kLanes, true>(in[row] + kBytes, kRun, scale, out[row] + kBytes);
      } else {
        Transform<stages>(in[row], length, scale, out[row], idle);
      }
      if (!__builtin_isfinite(LoadAt<float>(out[row]))) break;
    }
  });
  return row;
}

}  // namespace ftq::kernels::FTQ_TARGET
