#include "support.h"

namespace ftq::test {
namespace {

FTQ_SUITE_ON_EACH_ISA(Caching);

// Of one head, for the query of the last token, in double precision.
Floats AttendToFloats(std::span<const float> query, const Floats& keys, const Floats& values,
                      double cap) {
  const int64_t dim = std::ssize(query);
  const int64_t tokens = std::ssize(keys) / dim;
  std::vector<double> weights(tokens);
  for (int64_t t = 0; t < tokens; ++t)
    weights[t] = std::exp(cap * std::tanh(Dot(query, RowOf(keys, t, dim)) / std::sqrt(dim) / cap));
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  Floats out(values.size() / tokens);
  for (size_t i = 0; i < values.size(); ++i)
    out[i % out.size()] += static_cast<float>(weights[i / out.size()] / total * values[i]);
  return out;
}

TEST_P(Caching, APromptAttendsToWhatTheCacheHolds) {
  for (const auto& [bits, window, cap] :
       {std::tuple{4, 32, 1e9}, {3, 100, 2.0}, {8, 0, 0.3}, {2, 400, 1e9}}) {
    const Floats keys = Random(1).Normal(int64_t{300} * 80);
    const Floats values = Random(2).Normal(int64_t{300} * 40);
    const Floats queries = Scaled(Random(3).Normal(std::ssize(keys)), 2);
    KVCache cache({1, 80, 40, bits, bits, 2, window});
    ftq_kv_attend_options how = FTQ_KV_ATTEND_OPTIONS_INIT;
    how.softcap = cap;
    Floats out(values.size());
    cache.extend(heads(keys, 1, 80), heads(values, 1, 40), heads(queries, 1, 80), out, how);
    const Floats wanted =
        AttendToFloats(RowOf(queries, 299, 80), cache.keys(0, 300), cache.values(0, 300), cap);
    EXPECT_LT(SquaredDistance(RowOf(out, 299, 40), wanted),
              (window > 300 ? 1e-8 : 4e-4) * Dot(wanted, wanted))
        << bits;
    EXPECT_LT(SquaredDistance(RowOf(out, 0, 40), RowOf(values, 0, 40)), 1e-5);
  }
}

TEST(CacheObject, CopiesFilesAndErrors) {
  const TemporaryFolder folder;
  Floats x = Random(4).Normal(int64_t{2} * 40 * 64);
  const ftq_kv_vectors tokens = heads(x, 2, 64);
  KVCache cache({.kv_heads = 2, .dim = 64});
  cache.append(tokens, tokens);
  cache.save(folder / "cache");
  const KVCache copy = cache.copy();
  cache.truncate(7);
  EXPECT_EQ(std::pair(cache.size(), copy.size()), std::pair(int64_t{7}, int64_t{40}));
  EXPECT_EQ(KVCache::load(folder / "cache").to_bytes(), copy.to_bytes());
  EXPECT_GT(copy.nbytes(), 2 * 256 * 72);

  Floats out(x.size());
  EXPECT_TRUE(
      Fails([&] { cache.append(tokens, heads(x, 1, 64)); }, FTQ_ERROR_ARGUMENT, "values 1"));
  EXPECT_TRUE(Fails([&] { cache.attend(tokens, out); }, FTQ_ERROR_ARGUMENT, "only 7 tokens"));
  EXPECT_TRUE(
      Fails([&] { copy.attend(tokens, std::span(out).first(9)); }, FTQ_ERROR_ARGUMENT, "out"));
  EXPECT_TRUE(Fails([&] { cache.truncate(8); }, FTQ_ERROR_ARGUMENT, "from 0 to 7"));
  EXPECT_TRUE(Fails([&] { return cache.keys(5, 3); }, FTQ_ERROR_ARGUMENT, "3 tokens from 5"));
  EXPECT_TRUE(Fails([] { return KVCache({.kv_heads = 2}); }, FTQ_ERROR_ARGUMENT, "dim must be"));
  EXPECT_TRUE(
      Fails([] { return KVCache::from_bytes(Bytes(99)); }, FTQ_ERROR_FORMAT, "not an ftq KV"));
  EXPECT_TRUE(Fails(ftq_kv_cache_truncate(nullptr, 0), FTQ_ERROR_ARGUMENT, "cache is null"));
  x[64] = NAN;
  EXPECT_TRUE(Fails([&] { cache.append(tokens, tokens); }, FTQ_ERROR_VALUE, "head 0, token 1"));
  EXPECT_EQ(cache.size(), 7);
}

}  // namespace
}  // namespace ftq::test
