#include <bit>

#include "support.h"

namespace ftq::test {
namespace {

FTQ_SUITE_ON_EACH_ISA(Attending);

struct Shape {
  int64_t heads;
  int64_t kv_heads;
  int64_t tokens;
  int64_t dim;
};

struct Attended {
  Floats out;
  Floats lse;
};

// Attention in double precision. `mask` is empty or has a row for each head.
Attended Exact(const Shape& s, const Floats& queries, const Floats& keys, const Floats& values,
               const Floats& mask = {}) {
  Attended result = {Floats(s.heads * s.dim), Floats(s.heads)};
  for (int64_t head = 0; head < s.heads; ++head) {
    const int64_t first = head / (s.heads / s.kv_heads) * s.tokens;
    std::vector<double> logits(s.tokens);
    for (int64_t t = 0; t < s.tokens; ++t) {
      logits[t] =
          Dot(RowOf(queries, head, s.dim), RowOf(keys, first + t, s.dim)) / std::sqrt(s.dim) +
          (mask.empty() ? 0 : mask[head * s.tokens + t]);
    }
    const double top = std::ranges::max(logits);
    double total = 0;
    std::vector<double> sum(s.dim);
    for (int64_t t = 0; t < s.tokens; ++t) {
      const double weight = std::exp(logits[t] - top);
      total += weight;
      for (int64_t i = 0; i < s.dim; ++i) sum[i] += weight * values[(first + t) * s.dim + i];
    }
    for (int64_t i = 0; i < s.dim; ++i)
      result.out[head * s.dim + i] = static_cast<float>(sum[i] / total);
    result.lse[head] = static_cast<float>(top + std::log(total));
  }
  return result;
}

// A cache of codes, with the unbiased vectors that they stand for.
struct Cache {
  Quantizer quantizer;
  Bytes rows;
  ftq_kv_codes view;

  Cache(const Shape& s, const Floats& x, const QuantizerOptions& options,
        const Floats& centers = {})
      : quantizer(options),
        rows(kv_encode({x.data(), s.kv_heads, s.tokens, s.dim, 0, 0, FTQ_F32}, quantizer, centers)),
        view{rows.data(),
             s.kv_heads,
             s.tokens,
             quantizer.code_size(),
             s.tokens * quantizer.code_size(),
             0} {}

  // Decoding shrinks the last part by 1 - D; growing its scale first undoes that.
  [[nodiscard]] Floats Unbiased() const {
    constexpr std::array kShrunk = {0.0F,      0.636620F, 0.882518F, 0.965443F, 0.990467F,
                                    0.997495F, 0.999356F, 0.999836F, 0.999959F};
    const QuantizerOptions options = quantizer.options();
    const int64_t size = quantizer.code_size();
    Bytes grown = rows;
    for (int64_t at = size - (options.center.empty() ? 4 : 8); at < std::ssize(grown); at += size) {
      float scale = 0;
      std::memcpy(&scale, &grown[at], 4);
      scale /= kShrunk[options.estimator == Estimator::qjl ? 1 : options.bits];
      std::memcpy(&grown[at], &scale, 4);
    }
    return quantizer.decode(codes(grown, size));
  }
};

Attended OnCodes(const Floats& queries, const Cache& keys, const Cache& values,
                 const ftq_attention_options& options = FTQ_ATTENTION_OPTIONS_INIT,
                 int threads = 1) {
  const ftq_vectors q = vectors(queries, keys.quantizer.dim());
  Attended result = {Floats(q.rows * values.quantizer.dim(), NAN), Floats(q.rows, NAN)};
  attention(q, keys.view, values.view, keys.quantizer, values.quantizer, result.out, result.lse,
            options, threads);
  return result;
}

TEST_P(Attending, RoundingAddsUnderFivePercentToTheCodesError) {
  Random random(1);
  for (int trial = 0; trial < 40; ++trial) {
    const int64_t kv_heads = 1 + random.Below(2);
    const Shape s = {kv_heads * random.OneOf({1, 2, 3, 4, 7, 9}), kv_heads,
                     random.OneOf({17, 255, 256, 601}),
                     std::array{64, 80, 96, 128, 256}[trial % 5]};
    const Floats queries = Scaled(random.Normal(s.heads * s.dim), 1.5F);
    const Floats keys = random.Normal(s.kv_heads * s.tokens * s.dim);
    Floats values = random.Normal(std::ssize(keys));
    for (float& value : values) value += 0.5F;
    // Every other trial has an attention sink: one token takes most of the weight.
    Floats mask(s.heads * s.tokens);
    for (int64_t head = 0; head < s.heads; ++head)
      mask[head * s.tokens + 1] = static_cast<float>(trial % 2 * 10);
    const Estimator estimator = trial % 7 == 0 ? Estimator::qjl : Estimator::scaled;
    const Floats center(trial % 3 == 0 ? s.dim : 0, 0.5F);
    const Cache k(s, keys, {.dim = s.dim, .bits = 1 + trial % 8, .estimator = estimator});
    const Cache v(s, values,
                  {.dim = s.dim,
                   .bits = 1 + (trial + trial / 8) % 8,
                   .estimator = estimator,
                   .center = center,
                   .seed = 1});

    const Attended same_codes = Exact(s, queries, k.Unbiased(), v.Unbiased(), mask);
    const Attended got = OnCodes(
        queries, k, v, {sizeof(ftq_attention_options), 0, mask.data(), 4 * s.tokens, nullptr, 0});
    EXPECT_LT(SquaredDistance(got.out, same_codes.out),
              0.05 * SquaredDistance(same_codes.out, Exact(s, queries, keys, values, mask).out))
        << trial;
    for (int64_t head = 0; head < s.heads; ++head)
      ASSERT_NEAR(got.lse[head], same_codes.lse[head], 0.2) << trial;
  }
}

TEST_P(Attending, AKeyCentreRemovesASharedOffset) {
  const Shape s = {8, 2, 300, 128};
  Random random(2);
  const Floats queries = random.Normal(s.heads * s.dim);
  const Floats keys = random.Normal(s.kv_heads * s.tokens * s.dim);
  const Floats values = random.Normal(std::ssize(keys));
  const Floats centers = Scaled(random.Normal(s.kv_heads * s.dim), 40);
  Floats shifted = keys;
  for (int64_t i = 0; i < std::ssize(keys); ++i)
    shifted[i] += centers[i / (s.tokens * s.dim) * s.dim + i % s.dim];

  const QuantizerOptions options = {.dim = s.dim, .bits = 4};
  const Cache v(s, values, options);
  const Attended exact = Exact(s, queries, shifted, values);
  const Attended centred =
      OnCodes(queries, Cache(s, shifted, options, centers), v,
              {sizeof(ftq_attention_options), 0, nullptr, 0, centers.data(), 0});
  const double plain = SquaredDistance(OnCodes(queries, Cache(s, keys, options), v).out, exact.out);
  EXPECT_NEAR(SquaredDistance(centred.out, exact.out) / plain, 1, 0.02);
  EXPECT_GT(SquaredDistance(OnCodes(queries, Cache(s, shifted, options), v).out, exact.out) / plain,
            10);
  for (int64_t head = 0; head < s.heads; ++head)
    EXPECT_NEAR(centred.lse[head], exact.lse[head], 0.05);
}

TEST_P(Attending, TokensEncodeIntoAnInterleavedCacheFromLargeBfloats) {
  const Shape s = {3, 3, 5, 80};
  Floats x = Scaled(Random(3).Normal(s.kv_heads * s.tokens * s.dim), 1e6F);
  std::vector<uint16_t> narrow(x.size());
  for (size_t i = 0; i < x.size(); ++i) {
    narrow[i] = std::bit_cast<uint32_t>(x[i]) >> 16;
    x[i] = std::bit_cast<float>(uint32_t{narrow[i]} << 16);
  }
  for (const int bits : {2, 3, 4, 8}) {
    const Cache packed(s, x, {.dim = s.dim, .bits = bits});
    Cache interleaved = packed;
    const int64_t size = packed.view.code_size;
    const Guarded memory(packed.rows.size());
    interleaved.view = {memory.Data(), s.kv_heads, s.tokens, size, size, s.kv_heads * size};
    for (int64_t t = 0; t < s.tokens; ++t) {
      check(ftq_kv_encode(
          packed.quantizer.get(),
          {&narrow[t * s.dim], s.kv_heads, 1, s.dim, 2 * s.tokens * s.dim, 0, FTQ_BF16}, nullptr,
          memory.Data() + t * s.kv_heads * size, size, s.kv_heads * size, 1));
    }
    const Floats queries = Scaled(Random(4).Normal(s.heads * s.dim), 1e-6F);
    const Floats out = OnCodes(queries, interleaved, interleaved).out;
    EXPECT_EQ(out, OnCodes(queries, packed, packed).out);
    EXPECT_LT(SquaredDistance(out, Exact(s, queries, x, x).out),
              8 * std::pow(4, -bits) * Dot(out, out));
  }
}

TEST_P(Attending, PagesAndThreadsMergeToTheWhole) {
  const Shape s = {4, 1, 3001, 64};
  const Floats queries = Random(5).Normal(s.heads * s.dim);
  const Cache cache(s, Random(6).Normal(s.tokens * s.dim), {.dim = s.dim, .bits = 4});
  const Attended whole = OnCodes(queries, cache, cache);
  Attended merged = {Floats(s.heads * s.dim), Floats(s.heads, -INFINITY)};
  Cache page = cache;
  for (const int64_t tokens : {0, 1, 2000, 0, 1000}) {
    page.view.tokens = tokens;
    const Attended part = OnCodes(queries, page, page);
    merge_attention(merged.out, merged.lse, part.out, part.lse);
    page.view.data += tokens * page.view.code_size;
  }
  for (const Attended& other :
       {merged, OnCodes(queries, cache, cache, FTQ_ATTENTION_OPTIONS_INIT, 2)}) {
    EXPECT_LT(SquaredDistance(other.out, whole.out), 1e-6 * Dot(whole.out, whole.out));
    EXPECT_LT(SquaredDistance(other.lse, whole.lse), 1e-8);
  }
}

TEST_P(Attending, MaskedTokensCountForNothingWhateverTheyHold) {
  const Shape s = {2, 1, 300, 64};
  const Floats queries = Random(7).Normal(s.heads * s.dim);
  for (const int bits : {4, 8}) {
    Cache cache(s, Random(8).Normal(s.tokens * s.dim), {.dim = s.dim, .bits = bits});
    std::fill_n(cache.rows.begin(), 290 * cache.view.code_size, 255);
    Floats mask(s.tokens, -INFINITY);
    const ftq_attention_options options = {sizeof options, 0.25, mask.data(), 0, nullptr, 0};
    const Attended none = OnCodes(queries, cache, cache, options);
    EXPECT_EQ(none.out, Floats(s.heads * s.dim));
    EXPECT_EQ(none.lse, Floats(s.heads, -INFINITY));

    std::fill(mask.begin() + 290, mask.end(), 0);
    Cache tail = cache;
    tail.view = {&cache.rows[290 * cache.view.code_size], 1, 10, cache.view.code_size, 0, 0};
    // A scale of 1/4 on these queries is the default 1/8 on queries twice as long.
    EXPECT_LT(SquaredDistance(OnCodes(queries, cache, cache, options).out,
                              OnCodes(Scaled(queries, 2), tail, tail).out),
              1e-9);

    EXPECT_TRUE(Fails([&] { return OnCodes(queries, cache, cache); }, FTQ_ERROR_VALUE,
                      "head 0 is not finite"));
    for (const uint32_t bad : {0x7F800000U, 0x7FC00000U, 0x7FC00001U, 0xFFC001FFU, 0x7F800123U}) {
      mask[295] = std::bit_cast<float>(bad);
      EXPECT_TRUE(
          Fails([&] { return OnCodes(queries, cache, cache, options); }, FTQ_ERROR_VALUE, "mask"));
    }
  }
}

TEST_P(Attending, SkippingHiddenBlocksLosesNoHeadsTokens) {
  const Shape s = {3, 1, 1500, 32};
  const Floats queries = Random(9).Normal(s.heads * s.dim);
  const Cache cache(s, Random(10).Normal(s.tokens * s.dim), {.dim = s.dim, .bits = 8});
  Floats mask(s.heads * s.tokens, -INFINITY);
  for (const int64_t token : {63, 700, 1500 + 320, 1500 + 1499, 3000 + 1025}) mask[token] = 0;
  ftq_attention_options options = {sizeof options, 0, mask.data(), 4 * s.tokens, nullptr, 0};
  const Floats x = cache.Unbiased();
  EXPECT_LT(SquaredDistance(OnCodes(queries, cache, cache, options).out,
                            Exact(s, queries, x, x, mask).out),
            1e-4);
  EXPECT_EQ(last_warning(), "");

  // Tiles whose weights all vanish are skipped too.
  std::ranges::replace(mask, -INFINITY, -1e4F);
  EXPECT_LT(SquaredDistance(OnCodes(queries, cache, cache, options).out,
                            Exact(s, queries, x, x, mask).out),
            1e-4);

  std::ranges::replace(mask, -1e4F, 1.0F);
  OnCodes(queries, cache, cache, options);
  EXPECT_NE(last_warning().find("hides nothing"), std::string::npos);
}

// With a query of zeros the logits are the mask, so the log-sum-exp shows the exponential alone.
TEST_P(Attending, WeightsAreExponentialsToFivePlaces) {
  const Quantizer q({.dim = 64, .bits = 4});
  const Bytes cache = q.encode(vectors(Random(1).Normal(128), 64));
  const ftq_kv_codes two_tokens = {cache.data(), 1, 2, q.code_size(), 0, 0};
  const Floats query(64);
  Floats out(64);
  Floats lse(1);
  for (int step = 0; step < 100; ++step) {
    const Floats mask = {0, -0.05F * static_cast<float>(step)};
    ftq_attention_options options = FTQ_ATTENTION_OPTIONS_INIT;
    options.mask = mask.data();
    attention(vectors(query, 64), two_tokens, two_tokens, q, q, out, lse, options);
    EXPECT_NEAR(lse[0], std::log1p(std::exp(mask[1])), 5e-6) << mask[1];
  }
}

TEST(AttentionArguments, MismatchedSizesAreErrors) {
  const Floats x(size_t{2} * 3 * 64, 1);
  const Cache cache({4, 2, 3, 64}, x, {.dim = 64, .bits = 4});
  const auto refuses = [&](int64_t heads, const auto& change, const std::string& words) {
    Cache values = cache;
    change(values);
    return Fails([&] { return OnCodes(Floats(heads * 64), cache, values); }, FTQ_ERROR_ARGUMENT,
                 words);
  };
  EXPECT_TRUE(refuses(3, [](Cache& /*values*/) {}, "3 heads cannot be shared among 2"));
  EXPECT_TRUE(refuses(
      4, [](Cache& values) { values.view.tokens = 2; }, "2 heads of 3 tokens, but values 2 of 2"));
  EXPECT_TRUE(refuses(4, [](Cache& values) { values.view.code_size = 20; }, "values: code_size"));
  EXPECT_TRUE(refuses(4, [](Cache& values) { values.view.head_stride = 40; }, "overlap"));
  EXPECT_TRUE(refuses(
      4, [](Cache& values) { values.quantizer = Quantizer({.dim = 64, .metric = Metric::l2}); },
      "inner product"));
}

}  // namespace
}  // namespace ftq::test
