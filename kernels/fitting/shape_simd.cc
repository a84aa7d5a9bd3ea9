// Each level depends on all those before it, so the lanes of a vector are different rows.
#include "kernels/fitting/fitting.h"
#include "kernels/quantization/threshold_tree.h"
#include "kernels/simd/conversions.h"
#include "kernels/simd/look_ups.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

using Floats = Vector<float>;

template <size_t kBits>
Floats NearestLevel(const Codebook& codebook, Floats value) {
  const Floats size = hn::Abs(value);
  Vector<int32_t> index;
  Search<kBits - 1, 1>(codebook.thresholds, &size, &index);
  const Floats level = LookUpFloats<size_t{1} << (kBits - 1)>(codebook.float_magnitudes, index);
  return hn::IfThenElse(hn::Lt(value, hn::Zero(kF32)), hn::Neg(level), level);
}

// Bᵀe. A coordinate's error is added during the next product, which passes over the sums anyway.
class WeightedError {
 public:
  FTQ_INLINE WeightedError(const Shaping& shaping, float* sums)
      : rank_(shaping.rank), basis_(shaping.basis), sums_(sums), waiting_(shaping.basis) {
    for (size_t k = 0; k < rank_; ++k) hn::StoreU(hn::Zero(kF32), kF32, sums + k * kLanes);
  }

  // After each Dot or Settle.
  FTQ_INLINE void Add(size_t coordinate, Floats error) {
    waiting_ = basis_ + coordinate * rank_;
    error_ = error;
  }

  FTQ_INLINE void Settle() const {
    for (size_t first = 0; first < rank_; first += kShapeSums) {
      FTQ_UNROLL
      for (size_t i = 0; i < kShapeSums; ++i) Updated(first + i);
    }
  }

  [[nodiscard]] FTQ_INLINE Floats Dot(const float* matrix, size_t coordinate) const {
    const float* row = matrix + coordinate * rank_;
    Floats parts[kShapeSums];
    FTQ_UNROLL
    for (Floats& part : parts) part = hn::Zero(kF32);
    // Late in a sweep few levels change.
    const bool unchanged = hn::AllTrue(kF32, hn::Eq(error_, hn::Zero(kF32)));
    const auto add = [&](const auto& sum) FTQ_INLINE_LAMBDA {
      for (size_t first = 0; first < rank_; first += kShapeSums) {
        FTQ_UNROLL
        for (size_t i = 0; i < kShapeSums; ++i)
          parts[i] = FusedMulAdd(hn::Set(kF32, row[first + i]), sum(first + i), parts[i]);
      }
    };
    if (unchanged) {
      add([&](size_t k) FTQ_INLINE_LAMBDA { return hn::LoadU(kF32, sums_ + k * kLanes); });
    } else {
      add([&](size_t k) FTQ_INLINE_LAMBDA { return Updated(k); });
    }
    const auto pair = [&](size_t i) { return hn::Add(parts[i], parts[i + 4]); };
    return hn::Add(hn::Add(pair(0), pair(2)), hn::Add(pair(1), pair(3)));
  }

 private:
  // NOLINTNEXTLINE(modernize-use-nodiscard)
  FTQ_INLINE Floats Updated(size_t k) const {
    const Floats sum =
        FusedMulAdd(hn::Set(kF32, waiting_[k]), error_, hn::LoadU(kF32, sums_ + k * kLanes));
    hn::StoreU(sum, kF32, sums_ + k * kLanes);
    return sum;
  }

  size_t rank_;
  const float* basis_;
  float* sums_;
  const float* waiting_;
  Floats error_ = hn::Zero(kF32);
};

// `us` and `zs` have a vector for each coordinate.
void ShapeLanes(const Codebook& codebook, const Shaping shaping, size_t length, const float* us,
                float* zs, float* sums) {
  decltype(&NearestLevel<1>) nearest = nullptr;
  WithConstant<1, kMaxBits>(codebook.bits, [&](auto bits) { nearest = NearestLevel<bits>; });
  const auto u = [&](size_t i) { return hn::LoadU(kF32, us + i * kLanes); };
  WeightedError error(shaping, sums);

  Floats uz = hn::Zero(kF32);
  Floats uu = hn::Zero(kF32);
  for (size_t i = 0; i < length; ++i) {
    const Floats aim = hn::Mul(hn::Set(kF32, shaping.gain), u(i));
    const Floats z = nearest(codebook, hn::Add(aim, error.Dot(shaping.feedback, i)));
    hn::StoreU(z, kF32, zs + i * kLanes);
    error.Add(i, hn::Sub(aim, z));
    uz = FusedMulAdd(u(i), z, uz);
    uu = FusedMulAdd(u(i), u(i), uu);
  }

  const Floats gain = hn::Div(uz, uu);
  for (size_t i = 0; i < length; ++i) {
    error.Settle();
    error.Add(i, hn::Mul(hn::Sub(gain, hn::Set(kF32, shaping.gain)), u(i)));
  }
  for (size_t sweep = 0; sweep < kShapeSweeps; ++sweep) {
    for (size_t i = 0; i < length; ++i) {
      const Floats z = hn::LoadU(kF32, zs + i * kLanes);
      const Floats slope = hn::Add(hn::Sub(hn::Mul(gain, u(i)), z), error.Dot(shaping.basis, i));
      const Floats level =
          nearest(codebook, hn::Add(z, hn::Mul(slope, hn::Set(kF32, shaping.inverse_weights[i]))));
      hn::StoreU(level, kF32, zs + i * kLanes);
      error.Add(i, hn::Sub(z, level));
    }
  }
}

}  // namespace

void ShapeLevels(const Codebook& codebook, const Shaping& shaping, const float* data, size_t rows,
                 size_t length, const float* gains, float* work, float* levels) {
  float* us = work;
  float* zs = work + length * kLanes;
  for (size_t first = 0; first < rows; first += kLanes) {
    for (size_t lane = 0; lane < kLanes; ++lane) {
      const size_t row = HWY_MIN(first + lane, rows - 1);
      for (size_t i = 0; i < length; ++i)
        us[i * kLanes + lane] = data[row * length + i] * gains[row];
    }
    ShapeLanes(codebook, shaping, length, us, zs, zs + length * kLanes);
    for (size_t row = first; row < HWY_MIN(first + kLanes, rows); ++row) {
      for (size_t i = 0; i < length; ++i) levels[row * length + i] = zs[i * kLanes + row - first];
    }
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
