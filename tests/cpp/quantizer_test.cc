#include <array>
#include <bit>

#include "support.h"

namespace ftq::test {
namespace {

FTQ_SUITE_ON_EACH_ISA(Quantizing);

// Of the Lloyd-Max quantizers of a standard normal, by bits.
constexpr std::array kDistortion = {1.0,      0.3634,   0.1175,    0.03455,  0.00950,
                                    0.002505, 0.000644, 0.0001635, 0.0000412};

double Distortion(const Quantizer& q, const Floats& x) {
  return SquaredDistance(q.decode(codes(q.encode(vectors(x, q.dim())), q.code_size())), x) /
         Dot(x, x);
}

Floats Scores(const Quantizer& q, const Floats& queries, const Floats& x) {
  return q.score(vectors(queries, q.dim()), codes(q.encode(vectors(x, q.dim())), q.code_size()));
}

TEST(CodeSize, IsThePackedBitsAndAtMostThreeFloats) {
  const Floats center(768, 1);
  EXPECT_EQ(Quantizer({.dim = 768, .bits = 3}).code_size(), 288 + 4);
  EXPECT_EQ(Quantizer({.dim = 768, .bits = 3, .metric = Metric::cosine}).code_size(), 288 + 4);
  EXPECT_EQ(Quantizer({.dim = 768, .bits = 3, .metric = Metric::l2, .center = center}).code_size(),
            288 + 8);
  EXPECT_EQ(
      Quantizer({.dim = 768, .bits = 3, .estimator = Estimator::qjl, .center = center}).code_size(),
      288 + 12);
}

TEST_P(Quantizing, ErrorsAreThoseOfLloydMax) {
  const int64_t dim = 512;
  const Floats x = Random(1).Normal(300 * dim);
  const Floats queries = Random(2).Normal(100 * dim);
  Floats exact(30000);
  for (int64_t i = 0; i < 30000; ++i)
    exact[i] = static_cast<float>(Dot(RowOf(queries, i / 300, dim), RowOf(x, i % 300, dim)));
  for (int bits = 1; bits <= 8; ++bits) {
    const Quantizer q({.dim = dim, .bits = bits});
    const double d = kDistortion[bits];
    EXPECT_NEAR(Distortion(q, x) / d, 1, 0.03) << bits;
    EXPECT_NEAR(SquaredDistance(Scores(q, queries, x), exact) / 30000 / dim / (d / (1 - d)), 1,
                0.03)
        << bits;
  }
}

TEST_P(Quantizing, SparseRowsAreNoWorseThanDenseOnes) {
  Random random(3);
  for (const int64_t dim : {96, 512, 1536}) {
    for (const int64_t nonzeros : {1, 2, 4, 16}) {
      Floats x(int64_t{60000} / dim * dim);
      for (int64_t i = 0; i < std::ssize(x) / dim * nonzeros; ++i) {
        x[i / nonzeros * dim + random.Below(dim)] = random.OneOf({-1.0F, 1.0F});
      }
      for (const int bits : {1, 2, 4}) {
        double sum = 0;
        for (uint64_t seed = 0; seed < 3; ++seed)
          sum += Distortion(Quantizer({.dim = dim, .bits = bits, .seed = seed}), x);
        EXPECT_LT(sum / 3 / kDistortion[bits], dim < 512 ? 1.10 : 1.05)
            << dim << ", " << nonzeros << ", " << bits;
      }
    }
  }
}

TEST_P(Quantizing, EstimatesAreUnbiasedOverSeeds) {
  constexpr int kSeeds = 400;
  for (const int64_t dim : {96, 512}) {
    Floats x(dim);
    Floats query(dim);
    x[0] = 0.8F;
    x[1] = 0.6F;
    query[0] = 1;
    for (const Estimator estimator : {Estimator::scaled, Estimator::qjl}) {
      for (const int bits : {1, 2, 4}) {
        double sum = 0;
        double squares = 0;
        for (uint64_t seed = 0; seed < kSeeds; ++seed) {
          const double error =
              Scores(Quantizer({.dim = dim, .bits = bits, .estimator = estimator, .seed = seed}),
                     query, x)[0] -
              0.8;
          sum += error;
          squares += error * error;
        }
        EXPECT_LT(std::abs(sum), 4 * std::sqrt(squares))
            << dim << ", " << bits;  // four standard errors
      }
    }
    // The limit of one round, which the docs state.
    EXPECT_NEAR(Scores(Quantizer({.dim = dim, .rotation = Rotation::paper}), query, x)[0], 1.25,
                0.03);
  }
}

TEST_P(Quantizing, EveryMetricAndEstimatorApproachesTheTruth) {
  const int64_t dim = 200;
  Floats x = Random(4).Normal(12 * dim);
  for (float& value : x) value += 1;
  for (const Metric metric : {Metric::ip, Metric::cosine, Metric::l2}) {
    const Floats center(dim, metric == Metric::cosine ? 0.05F : 1);
    for (int variant = 0; variant < 4; ++variant) {
      const Quantizer q({dim, 8, Rotation::compact, static_cast<Estimator>(variant % 2), metric,
                         std::span(center).first(variant / 2 * dim)});
      const Floats scores = Scores(q, x, x);
      for (int64_t i = 0; i < std::ssize(scores); ++i) {
        const auto a = RowOf(x, i / 12, dim);
        const auto b = RowOf(x, i % 12, dim);
        const double lengths = std::sqrt(Dot(a, a) * Dot(b, b));
        if (metric == Metric::l2) {
          ASSERT_GE(scores[i], 0);
          ASSERT_NEAR(scores[i], SquaredDistance(a, b), 0.006 * lengths);
        } else {
          ASSERT_NEAR(scores[i] / (metric == Metric::ip ? lengths : 1), Dot(a, b) / lengths, 0.003);
        }
      }
    }
  }
}

TEST_P(Quantizing, AnUnbiasedDecodeKeepsInnerProducts) {
  const Floats x = Random(9).Normal(int64_t{100} * 256);
  for (const Estimator estimator : {Estimator::scaled, Estimator::qjl}) {
    for (const int bits : {1, 2, 5}) {
      const Quantizer q({.dim = 256, .bits = bits, .estimator = estimator});
      const Floats decoded = q.decode_unbiased(codes(q.encode(vectors(x, 256)), q.code_size()));
      EXPECT_NEAR(Dot(decoded, x) / Dot(x, x), 1, 0.005) << bits;
    }
  }
}

TEST_P(Quantizing, ZeroRowsQueriesAndRowsAtTheCentre) {
  Random random(5);
  for (int trial = 0; trial < 60; ++trial) {
    Floats center;
    const QuantizerOptions options = RandomOptions(random, 70, center);
    const Quantizer q(options);
    Floats x = center.empty() ? Floats(70) : center;
    if (center.empty() || options.metric != Metric::cosine) {
      EXPECT_EQ(q.decode(codes(q.encode(vectors(x, 70)), q.code_size())), x);
    }
    x.resize(140);
    x.resize(210, 1);
    const Floats scores = Scores(q, x, x);
    for (const float score : scores) ASSERT_TRUE(std::isfinite(score));
    if (options.metric != Metric::l2) {
      EXPECT_EQ(scores[5], 0);  // the zero query against the row of ones
    }
  }
}

TEST_P(Quantizing, NamesTheFirstRowThatIsNotFinite) {
  const int64_t dim = 8;
  const Floats center(dim, 0.1F);
  const Quantizer plain({.dim = dim});
  const Quantizer centred({.dim = dim, .metric = Metric::cosine, .center = center});
  for (const float bad : {NAN, -INFINITY}) {
    Floats x(80000 * dim, 1);
    x[70001 * dim + 3] = x[70002 * dim] = x[79999 * dim] = bad;
    const ftq_vectors rows = vectors(x, dim);
    const std::string words = "row 70001 is not finite: column 3";
    EXPECT_TRUE(Fails([&] { return plain.encode(rows, 2); }, FTQ_ERROR_VALUE, "x: " + words));
    EXPECT_TRUE(Fails([&] { return centred.encode(rows, 2); }, FTQ_ERROR_VALUE, words));
    EXPECT_TRUE(Fails([&] { return plain.signs(rows, 2); }, FTQ_ERROR_VALUE, words));
    EXPECT_TRUE(Fails([&] { return plain.rotate(rows, 2); }, FTQ_ERROR_VALUE, words));
    EXPECT_TRUE(Fails([&] { return fwht(rows, 2); }, FTQ_ERROR_VALUE, words));
    EXPECT_TRUE(Fails(
        [&] {
          return plain.score({&x[70000 * dim], 3, dim, 0, FTQ_F32},
                             {nullptr, 0, plain.code_size(), 0});
        },
        FTQ_ERROR_VALUE, "queries: row 1 "));
  }
  // Long rows end in a different kernel, and halves have their own infinity.
  std::vector<uint16_t> halves(size_t{3} * 2048, 0x3C00);
  halves[2048 + 2047] = 0x7C00;
  const ftq_vectors rows = {halves.data(), 3, 2048, 0, FTQ_F16};
  EXPECT_TRUE(
      Fails([&] { return Quantizer({.dim = 2048, .rotation = Rotation::paper}).signs(rows); },
            FTQ_ERROR_VALUE, "row 1 "));
  EXPECT_TRUE(Fails([&] { return fwht(rows); }, FTQ_ERROR_VALUE, "column 2047 is infinite"));
}

TEST_P(Quantizing, RowsWhoseSquaresLeaveFloatKeepTheirLevels) {
  const int64_t dim = 300;
  const Floats x = Random(6).Normal(dim);
  const Floats query = Random(7).Normal(dim);
  const Floats center(dim, 0.01F);
  for (const Estimator estimator : {Estimator::scaled, Estimator::qjl}) {
    const Quantizer q({.dim = dim, .bits = 4, .estimator = estimator});
    const Quantizer cosine({dim, 4, Rotation::compact, estimator, Metric::cosine, center});
    const Bytes plain = q.encode(vectors(x, dim));
    for (const float gain : {0x1p-76F, 0x1p66F, 0x1p-100F, 0x1p94F}) {
      const Bytes scaled = q.encode(vectors(Scaled(x, gain), dim));
      EXPECT_TRUE(std::equal(plain.begin(), plain.begin() + q.rotated_dim() / 2, scaled.begin()));
      EXPECT_FLOAT_EQ(Scores(q, query, Scaled(x, gain))[0] / gain, Scores(q, query, x)[0]);
      EXPECT_EQ(cosine.encode(vectors(Scaled(x, gain), dim)), cosine.encode(vectors(x, dim)));
    }
    for (const float gain : {0x1p-110F, 0x1p100F, 0x1p125F}) {
      EXPECT_TRUE(Fails([&] { return q.encode(vectors(Scaled(x, gain), dim)); }, FTQ_ERROR_VALUE,
                        "row 0 is out of range"));
      EXPECT_TRUE(Fails([&] { return cosine.encode(vectors(Scaled(x, gain), dim)); },
                        FTQ_ERROR_VALUE, "out of range"));
    }
  }
  EXPECT_TRUE(
      Fails([&] { return Quantizer({.dim = dim}).signs(vectors(Scaled(x, 0x1p120F), dim)); },
            FTQ_ERROR_VALUE, "2^100"));
  EXPECT_TRUE(Fails(
      [&] {
        return Quantizer({.dim = dim, .metric = Metric::l2})
            .encode(vectors(Scaled(x, 0x1p66F), dim));
      },
      FTQ_ERROR_VALUE, "2^60"));
}

TEST_P(Quantizing, SixteenBitInputsEqualTheirFloats) {
  const int64_t dim = 37;
  Random random(8);
  const Quantizer q({.dim = dim, .bits = 8});
  std::vector<uint16_t> brain(dim);
  std::vector<uint16_t> half(dim);
  Floats from_brain = Scaled(random.Normal(dim), 1e6F);  // far above the largest half
  Floats from_half(dim);
  for (int64_t i = 0; i < dim; ++i) {
    brain[i] = std::bit_cast<uint32_t>(from_brain[i]) >> 16;
    from_brain[i] = std::bit_cast<float>(uint32_t{brain[i]} << 16);
    const auto exponent = static_cast<int>(i % 4);
    const auto fraction = static_cast<int>(random.Below(1024));
    half[i] = i % 2 << 15 | exponent << 10 | fraction;
    from_half[i] = std::ldexp(
        static_cast<float>((i % 2 == 0 ? 1 : -1) * (fraction + (exponent > 0 ? 1024 : 0))),
        std::max(exponent, 1) - 25);
  }
  EXPECT_EQ(q.encode({brain.data(), 1, dim, 0, FTQ_BF16}), q.encode(vectors(from_brain, dim)));
  EXPECT_EQ(q.encode({half.data(), 1, dim, 0, FTQ_F16}), q.encode(vectors(from_half, dim)));
  EXPECT_LT(Distortion(q, from_brain), 1e-4);
}

// The flat rotated row makes every product as large as it can be.
TEST_P(Quantizing, NoAccumulatorWrapsWhenTheQueryIsTheRow) {
  for (const int64_t dim : {4096, FTQ_MAX_DIM}) {
    for (const int bits : {1, 2, 4, 5, 8}) {
      const Quantizer q({.dim = dim, .bits = bits});
      for (const Floats& x : {Random(9).Normal(dim), q.unrotate(vectors(Floats(dim, 1), dim))}) {
        EXPECT_NEAR(Scores(q, x, x)[0] / Dot(x, x), 1, 0.01) << dim << ", " << bits;
        EXPECT_NEAR(Scores(q, Scaled(x, -1), x)[0] / Dot(x, x), -1, 0.01);
      }
      // Codes of the largest level alone.
      const Floats flat = q.unrotate(vectors(Floats(dim, 1), dim));
      Bytes largest = q.encode(vectors(flat, dim));
      std::fill_n(largest.begin(), dim * bits / 8, 255);
      const double exact =
          Dot(flat, q.decode(codes(largest, q.code_size()))) / (1 - kDistortion[bits]);
      EXPECT_NEAR(q.score(vectors(flat, dim), codes(largest, q.code_size()))[0] / exact, 1, 0.02);
    }
  }
}

TEST(Blob, RoundTripsAndRefusesEveryDamage) {
  const Floats center = Random(10).Normal(5);
  const Quantizer q({5, 3, Rotation::paper, Estimator::qjl, Metric::l2, center, UINT64_MAX});
  Bytes blob = q.to_bytes();
  const Floats x = Random(11).Normal(50);
  EXPECT_EQ(Quantizer::from_bytes(blob).encode(vectors(x, 5)), q.encode(vectors(x, 5)));
  for (size_t i = 0; i < blob.size(); ++i) {
    EXPECT_TRUE(Fails([&] { return Quantizer::from_bytes(std::span(blob).first(i)); },
                      FTQ_ERROR_FORMAT, "truncated"));
    blob[i] ^= 4;
    EXPECT_TRUE(Fails([&] { return Quantizer::from_bytes(blob); }, FTQ_ERROR_FORMAT, "data "));
    blob[i] ^= 4;
  }
}

}  // namespace
}  // namespace ftq::test
