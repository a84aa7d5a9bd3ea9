#include <bit>

#include "support.h"

namespace ftq::test {
namespace {

FTQ_SUITE_ON_EACH_ISA(Rotating);

// One entry of H x / sqrt(n), from the matrix's definition.
double HadamardEntry(const Floats& x, size_t i) {
  double sum = 0;
  for (size_t j = 0; j < x.size(); ++j) sum += std::popcount(i & j) % 2 == 0 ? x[j] : -x[j];
  return sum / std::sqrt(x.size());
}

TEST_P(Rotating, FwhtIsTheHadamardMatrixAtEveryLength) {
  Random random(1);
  for (int64_t n = 1; n <= FTQ_MAX_FWHT_LENGTH; n *= 2) {
    Floats x = random.Normal(n);
    const Floats y = fwht(vectors(x, n));
    for (int64_t i = 0; i < (n <= 512 ? n : 4); ++i) {
      const size_t at = n <= 512 ? i : random.Below(n);
      ASSERT_NEAR(y[at], HadamardEntry(x, at), 1e-5) << "length " << n;
    }
    EXPECT_NEAR(Dot(y, y) / Dot(x, x), 1, 1e-5);
    check(ftq_fwht(vectors(x, n), x.data(), 0, 1));
    EXPECT_EQ(x, y) << "in place, length " << n;
  }
}

TEST_P(Rotating, PaperRotationIsSignsThenHadamard) {
  const int64_t dim = 300;
  const Quantizer q({.dim = dim, .rotation = Rotation::paper, .seed = 5});
  ASSERT_EQ(q.rotated_dim(), 512);
  const Floats x = Random(2).Normal(dim);
  const Floats back = fwht(vectors(q.rotate(vectors(x, dim)), 512));
  int flipped = 0;
  for (int64_t i = 0; i < 512; ++i) {
    ASSERT_NEAR(std::abs(back[i]), i < dim ? std::abs(x[i]) : 0, 1e-5);
    flipped += static_cast<int>(i < dim && back[i] * x[i] < 0);
  }
  EXPECT_NEAR(flipped, 150, 35);
}

TEST_P(Rotating, IsOrthonormalAndSignsAreItsSigns) {
  for (const Rotation rotation : {Rotation::compact, Rotation::paper}) {
    for (const int64_t dim : {1, 7, 80, 100, 160, 192, 224, 448, 640, 776, 1536, 2056, 65536}) {
      const Quantizer q({.dim = dim, .rotation = rotation});
      const int64_t n = q.rotated_dim();
      const Floats x = Random(dim).Normal(2 * dim);
      const Floats y = q.rotate(vectors(x, dim));
      EXPECT_NEAR(Dot(y, y) / Dot(x, x), 1, 1e-5) << dim;
      EXPECT_NEAR(Dot(RowOf(y, 0, n), RowOf(y, 1, n)), Dot(RowOf(x, 0, dim), RowOf(x, 1, dim)),
                  1e-5 * Dot(x, x));
      EXPECT_LT(SquaredDistance(q.unrotate(vectors(y, n)), x), 1e-11 * Dot(x, x)) << dim;
      const Bytes signs = q.signs(vectors(x, dim));
      for (size_t i = 0; i < y.size(); ++i) ASSERT_EQ(signs[i / 8] >> (i % 8) & 1, y[i] < 0) << dim;
    }
  }
}

TEST(RotatedDim, CompactPadsByLessThanAQuarter) {
  for (const int64_t dim : {64, 96, 128, 256, 384, 768, 1024, 1536, 3072, 4096}) {
    EXPECT_EQ(Quantizer({.dim = dim}).rotated_dim(), dim);
  }
  for (int64_t dim = 129; dim <= FTQ_MAX_DIM; dim += 1 + dim / 50) {
    const int64_t n = Quantizer({.dim = dim}).rotated_dim();
    EXPECT_TRUE(n >= dim && 4 * n < 5 * dim) << dim << " to " << n;
  }
}

// P(|y| ≥ u) ≤ 2 exp(-N u² / 2), for the flat row, which the transform alone would concentrate.
TEST_P(Rotating, CoordinatesObeyTheTailBound) {
  const int64_t dim = 384;
  const Floats x(dim, 1 / std::sqrt(float{dim}));
  for (const Rotation rotation : {Rotation::compact, Rotation::paper}) {
    Floats deviations;
    for (uint64_t seed = 0; seed < 200; ++seed) {
      const Floats y =
          Quantizer({.dim = dim, .rotation = rotation, .seed = seed}).rotate(vectors(x, dim));
      for (const float value : y)
        deviations.push_back(std::abs(value) * std::sqrt(static_cast<float>(y.size())));
    }
    for (const double u : {1.5, 2.0, 3.0, 4.0, 6.0}) {
      const auto beyond =
          static_cast<double>(std::ranges::count_if(deviations, [&](float d) { return d >= u; }));
      EXPECT_LE(beyond / static_cast<double>(deviations.size()), 2 * std::exp(-u * u / 2)) << u;
    }
  }
}

}  // namespace
}  // namespace ftq::test
