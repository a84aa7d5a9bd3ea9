// Every ISA against the scalar reference, and all of them against fixed hashes.
#include <map>

#include "support.h"

namespace ftq::test {
namespace {

FTQ_SUITE_ON_EACH_ISA(SameBits);

using Outputs = std::map<std::string, Bytes>;

template <class T>
Bytes BytesOf(const std::vector<T>& values) {
  const auto* first = reinterpret_cast<const uint8_t*>(values.data());
  return {first, first + values.size() * sizeof(T)};
}

template <class Score>
void Keep(Outputs& outputs, const std::string& name, const Results<Score>& results) {
  outputs[name + " scores"] = BytesOf(results.scores);
  outputs[name + " ids"] = BytesOf(results.ids);
}

// Random finite numbers of this type; for f16, subnormal ones too.
Bytes RandomValues(Random& random, int64_t count, ftq_dtype dtype) {
  const Floats x = random.Normal(count);
  if (dtype == FTQ_F32) return BytesOf(x);
  std::vector<uint16_t> narrow(count);
  for (int64_t i = 0; i < count; ++i) {
    narrow[i] =
        dtype == FTQ_BF16 ? std::bit_cast<uint32_t>(x[i]) >> 16 : random.Below(1 << 16) & 0xBFFF;
  }
  return BytesOf(narrow);
}

// Every operation on one random configuration. Each buffer ends at a guard page, and its rows are
// `gap` bytes apart.
Outputs RunAll(uint64_t seed, int64_t dim, int64_t gap, int threads,
               std::optional<Codec> codec = {}) {
  Random random(seed);
  Floats center;
  const Quantizer q(RandomOptions(random, dim, center, codec));
  const int64_t n = q.rotated_dim();
  const int64_t rows = 1 + random.Below(std::min<int64_t>(330, 3 + 60000 / dim));
  const auto dtype = random.OneOf<ftq_dtype>({FTQ_F32, FTQ_F32, FTQ_F16, FTQ_BF16});
  const Spaced input(rows, dim * (dtype == FTQ_F32 ? 4 : 2), gap,
                     RandomValues(random, rows * dim, dtype).data());
  const ftq_vectors x = {input.Data(), rows, dim, input.Stride(), dtype};
  ftq_vectors queries = x;
  queries.rows = std::min(rows, 1 + random.Below(7));
  const int64_t k = 1 + random.Below(40);

  const Spaced rotated(rows, 4 * n, gap);
  const Spaced unrotated(rows, 4 * dim, gap);
  const Spaced transformed(rows, 4 * std::bit_floor<uint64_t>(dim), gap);
  const Spaced signs(rows, n / 8, gap);
  const Spaced encoded(rows, q.code_size(), gap);
  const Spaced decoded(rows, 4 * dim, gap);
  const Spaced scores(queries.rows, 4 * rows, gap);
  check(ftq_rotate(q.get(), x, rotated.Data<float>(), rotated.Stride(), threads));
  check(ftq_unrotate(q.get(), {rotated.Data(), rows, n, rotated.Stride(), FTQ_F32},
                     unrotated.Data<float>(), unrotated.Stride(), threads));
  check(
      ftq_fwht({x.data, rows, static_cast<int64_t>(std::bit_floor<uint64_t>(dim)), x.stride, dtype},
               transformed.Data<float>(), transformed.Stride(), threads));
  check(ftq_signs(q.get(), x, signs.Data(), signs.Stride(), threads));
  check(ftq_encode(q.get(), x, encoded.Data(), encoded.Stride(), threads));
  check(ftq_decode(q.get(), encoded.AsCodes(), decoded.Data<float>(), decoded.Stride(), threads));
  check(ftq_score(q.get(), queries, encoded.AsCodes(), scores.Data<float>(), scores.Stride(),
                  threads));

  Outputs outputs = {{"rotate", rotated.Packed()},   {"unrotate", unrotated.Packed()},
                     {"fwht", transformed.Packed()}, {"signs", signs.Packed()},
                     {"encode", encoded.Packed()},   {"decode", decoded.Packed()},
                     {"score", scores.Packed()}};
  ftq_codes query_signs = signs.AsCodes();
  query_signs.rows = queries.rows;
  Keep(outputs, "hamming", hamming_search(query_signs, signs.AsCodes(), k, threads));
  // On one thread, enough queries stay together to be sliced.
  query_signs.rows = std::min<int64_t>(rows, 9);
  outputs["sliced"] = BytesOf(hamming(query_signs, signs.AsCodes(), 1));
  Keep(outputs, "search", q.search(queries, encoded.AsCodes(), k, threads));
  Index index(q);
  index.add(x, {}, threads);
  outputs["index file"] = index.to_bytes();
  EXPECT_EQ(index.codes(index.ids()), outputs["encode"]);
  Keep(outputs, "index", index.search(queries, k, {.threads = threads}));
  Keep(outputs, "shortlist", index.search(queries, 1, {.threads = threads}));
  Keep(outputs, "picked", index.search(queries, k, {Ids{0, 2, 70, 300}, true, threads}));
  Keep(outputs, "exhaustive", index.search(queries, k, {.exhaustive = true, .threads = threads}));
  EXPECT_EQ(outputs["exhaustive scores"], outputs["search scores"]);
  EXPECT_EQ(outputs["exhaustive ids"], outputs["search ids"]);
  return outputs;
}

TEST(AgainstScalar, RandomConfigurationsSizesStridesAndAlignments) {
  constexpr int64_t kDims[] = {1,   7,   33,  64,  80,  96,  100,  128,  150,  192,  224,
                               256, 300, 448, 512, 640, 776, 1280, 1536, 2056, 4097, 9000};
  for (uint64_t seed = 0; seed < 135; ++seed) {
    const int64_t dim = seed < 132 ? kDims[seed % std::size(kDims)] : FTQ_MAX_DIM;
    set_isa("scalar");
    const Outputs expected = RunAll(seed, dim, 0, 1);
    for (const std::string& name : supported_isas()) {
      if (name == "scalar" && seed % 8 != 1) continue;
      set_isa(name);
      for (const auto& [operation, bytes] :
           RunAll(seed, dim, Random(seed).OneOf({0, 1, 7, 64}), 2)) {
        ASSERT_TRUE(bytes == expected.at(operation))
            << operation << " on " << name << ", seed " << seed;
      }
    }
  }
}

uint64_t Fnv1a(const Bytes& bytes, uint64_t hash) {
  for (const uint8_t byte : bytes) hash = (hash ^ byte) * 0x100000001B3;
  return hash;
}

// Users have stored codes made this way, so those hashes may never change. A score may only
// improve.
TEST_P(SameBits, GoldenHashes) {
  const std::map<std::string, uint64_t> golden = {{"signs", 11635012002202797747U},
                                                  {"encode", 6581915835601595855U},
                                                  {"rotate", 5962100809038869647U},
                                                  {"decode", 17786163531273900289U},
                                                  {"score", 11839754807405533472U}};
  std::map<std::string, uint64_t> hashes;
  for (uint64_t seed = 0; seed < 32; ++seed) {
    const Outputs outputs =
        RunAll(1000 + seed, std::array{50, 200, 600, 1536}[seed % 4], 0, 1, Codec::nearest);
    for (const auto& [operation, hash] : golden)
      hashes[operation] = Fnv1a(outputs.at(operation), hashes[operation]);
  }
  EXPECT_EQ(hashes, golden);
}

TEST_P(SameBits, GoldenHashOfTrellisCodes) {
  uint64_t hash = 0;
  for (int seed = 0; seed < 21; ++seed) {
    const int64_t dim = std::array{50, 128, 600}[seed % 3];
    const Quantizer q({.dim = dim, .bits = 1 + seed % 7, .codec = Codec::trellis});
    hash = Fnv1a(q.encode(vectors(Random(seed).Normal(20 * dim), dim)), hash);
  }
  EXPECT_EQ(hash, 17773373469958469689U);
}

// The firmware is held to the host's results, and the host to these.
TEST_P(SameBits, GoldenHashesOfCachesAndIntegers) {
  uint64_t caches = 0;
  uint64_t integers = 0;
  for (int seed = 0; seed < 12; ++seed) {
    Random random(seed);
    const int64_t dim = std::array{50, 96, 600}[seed % 3];
    const Floats x = random.Normal(300 * dim);
    KVCache cache({1, dim, dim, 1 + seed % 8, 8 - seed % 8});
    cache.append(heads(x, 1, dim), heads(x, 1, dim));
    caches = Fnv1a(cache.to_bytes(), caches);

    std::vector<int16_t> words(8 * dim);
    for (size_t i = 0; i < words.size(); ++i) words[i] = static_cast<int16_t>(900 * x[i]);
    const Quantizer q({dim, 1 + seed % 4, seed < 9 ? Rotation::compact : Rotation::paper,
                       Estimator::scaled, static_cast<Metric>(seed / 4),
                       std::span(x).last(seed % 2 * dim)});
    integers = Fnv1a(q.encode_int(int_vectors(words, dim)), integers);
  }
  EXPECT_EQ(caches, 12800096504103569253U);
  EXPECT_EQ(integers, 14706956592683731455U);
}

}  // namespace
}  // namespace ftq::test
