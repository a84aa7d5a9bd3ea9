#include "support.h"

namespace ftq::test {
namespace {

testing::AssertionResult Refuses(ftq_status status, const std::string& words) {
  return Fails(status, FTQ_ERROR_ARGUMENT, words);
}

TEST(Arguments, QuantizerOptions) {
  const auto create = [](const auto& change) {
    ftq_quantizer_options options = FTQ_QUANTIZER_OPTIONS_INIT;
    options.dim = 4;
    change(options);
    ftq_quantizer* quantizer = nullptr;
    const ftq_status status = ftq_quantizer_create(&options, &quantizer);
    ftq_quantizer_free(quantizer);
    return status;
  };
  const float bad_center[] = {0, 0, NAN, 0};
  EXPECT_TRUE(Refuses(create([](auto& o) { o.dim = 0; }), "dim must be from 1 to 65536, not 0"));
  EXPECT_TRUE(Refuses(create([](auto& o) { o.dim = 65537; }), "not 65537"));
  EXPECT_TRUE(Refuses(create([](auto& o) { o.bits = 0; }), "bits"));
  EXPECT_TRUE(Refuses(create([](auto& o) { o.bits = 9; }), "bits"));
  EXPECT_TRUE(Refuses(create([](auto& o) { o.rotation = 2; }), "rotation"));
  EXPECT_TRUE(Refuses(create([](auto& o) { o.estimator = -1; }), "estimator"));
  EXPECT_TRUE(Refuses(create([](auto& o) { o.metric = 3; }), "metric"));
  EXPECT_TRUE(Refuses(create([](auto& o) { o.size = 0; }), "_INIT"));
  EXPECT_TRUE(Fails(create([&](auto& o) { o.center = bad_center; }), FTQ_ERROR_VALUE,
                    "center is not finite at column 2"));
}

TEST(Arguments, OptionsOfALaterVersionWorkWhileTheirNewFieldsAreZero) {
  struct {
    ftq_quantizer_options known = FTQ_QUANTIZER_OPTIONS_INIT;
    int64_t later = 0;
  } options;
  options.known.size = sizeof options;
  options.known.dim = 4;
  ftq_quantizer* quantizer = nullptr;
  EXPECT_EQ(ftq_quantizer_create(&options.known, &quantizer), FTQ_OK);
  ftq_quantizer_free(quantizer);
  options.later = 1;
  EXPECT_TRUE(Refuses(ftq_quantizer_create(&options.known, &quantizer), "this version"));
  EXPECT_EQ(quantizer, nullptr);
}

TEST(Arguments, SearchOptionsOfTheFirstReleaseStillWork) {
  Index index(Quantizer({.dim = 1}));
  index.add(vectors(Floats{3, 2, 1}, 1));
  const int64_t allowed = 1;
  ftq_search_options options = FTQ_SEARCH_OPTIONS_INIT;
  options.size = offsetof(ftq_search_options, deny);
  options.filtered = 1;
  options.allow = &allowed;
  options.allow_count = 1;
  const Spaced old(1, options.size, 0, &options);  // and nothing readable after them
  float score = 0;
  int64_t id = 0;
  check(ftq_index_search(index.get(), vectors(Floats{1}, 1), 1, old.Data<ftq_search_options>(),
                         &score, &id, 1));
  EXPECT_EQ(id, 1);
}

TEST(Arguments, IntegerRows) {
  const int16_t numbers[] = {3, -4, 0, 5};
  const ftq_int_vectors x = int_vectors(numbers, 2);
  const auto refuses = [](const Quantizer& q, ftq_int_vectors rows, const std::string& words) {
    return Fails([&] { return q.encode_int(rows); }, FTQ_ERROR_ARGUMENT, words);
  };
  const Quantizer q({.dim = 2, .bits = 4});
  EXPECT_EQ(q.search_int(x, codes(q.encode_int(x), q.code_size()), 1).ids, (Ids{0, 1}));
  EXPECT_TRUE(refuses(q, int_vectors(numbers, 4), "dim is 4"));
  EXPECT_TRUE(refuses(q, {numbers, 2, 2, 0, 3}, "unknown type 3"));
  EXPECT_TRUE(refuses(q, {nullptr, 2, 2, 0, FTQ_INT8}, "x is null"));
  EXPECT_TRUE(refuses(Quantizer({.dim = 2, .bits = 5}), x, "1 to 4 bits"));
  EXPECT_TRUE(refuses(Quantizer({.dim = 2, .estimator = Estimator::qjl}), x, "qjl"));
  EXPECT_TRUE(refuses(Quantizer({.dim = 2, .center = Floats{2e9F, 0}}), x, "below 2^30"));
}

TEST(Arguments, AReaderStandsForAnyVectors) {
  const int64_t dim = 20;
  Floats x = Random(1).Normal(6 * dim);
  const auto read = [](void* context, int64_t row, float* out) {
    if (row == 6) return 1;
    std::ranges::copy(RowOf(*static_cast<Floats*>(context), row, dim), out);
    return 0;
  };
  const ftq_reader reader = {read, &x};
  const Quantizer q({.dim = dim, .bits = 3});
  const Bytes expected = q.encode(vectors(x, dim));
  EXPECT_EQ(q.encode({&reader, 6, dim, 0, FTQ_READER}), expected);
  EXPECT_EQ(kv_encode({&reader, 2, 3, dim, 0, 0, FTQ_READER}, q), expected);
  EXPECT_TRUE(
      Fails([&] { return q.encode({&reader, 7, dim, 0, FTQ_READER}); }, FTQ_ERROR_IO, "row 6"));
  EXPECT_TRUE(Fails([&] { return q.encode({nullptr, 7, dim, 0, FTQ_READER}); }, FTQ_ERROR_ARGUMENT,
                    "reader is null"));
}

TEST(Arguments, TheCentreSuitsTheMetricAndAWrongOneIsNoticed) {
  const Floats x = {3, 4, 0, 0, 0, 8};
  const Floats mean = center(vectors(x, 2));
  EXPECT_EQ(mean, (Floats{1, 4}));
  const Floats directions = center(vectors(x, 2), Metric::cosine);
  EXPECT_LT(SquaredDistance(directions, Floats{0.2F, 0.6F}), 1e-12);
  const Quantizer wrong({.dim = 2, .metric = Metric::cosine, .center = mean});
  EXPECT_NE(last_warning().find("ftq_center"), std::string::npos);
  const Quantizer right({.dim = 2, .metric = Metric::cosine, .center = directions});
  EXPECT_EQ(last_warning(), "");
  EXPECT_TRUE(Fails([] { return center(vectors({}, 2)); }, FTQ_ERROR_ARGUMENT, "no rows"));
  EXPECT_TRUE(Fails([] { return center(vectors(Floats{1, NAN}, 1)); }, FTQ_ERROR_VALUE, "row 1 "));
}

TEST(Arguments, ViewsAndOutputs) {
  const Quantizer q({.dim = 4});
  const Floats x(8, 1);
  Bytes out(64);
  const auto encode = [&](ftq_vectors in) { return ftq_encode(q.get(), in, out.data(), 0, 1); };
  EXPECT_TRUE(Refuses(encode({nullptr, 2, 4, 0, FTQ_F32}), "x is null"));
  EXPECT_TRUE(Refuses(encode({x.data(), -1, 4, 0, FTQ_F32}), "x: rows"));
  EXPECT_TRUE(Refuses(encode({x.data(), INT64_MAX, 4, 0, FTQ_F32}), "x: rows"));
  EXPECT_TRUE(Refuses(encode({x.data(), 2, 3, 0, FTQ_F32}), "dim is 3 and should be 4"));
  EXPECT_TRUE(Refuses(encode({x.data(), 2, 4, 4, FTQ_F32}), "stride is 4 bytes"));
  EXPECT_TRUE(Refuses(encode({x.data(), 2, 4, -16, FTQ_F32}), "stride is -16"));
  EXPECT_TRUE(Refuses(encode({x.data(), 3, 4, INT64_MAX, FTQ_F32}), "do not fit"));
  EXPECT_TRUE(Refuses(encode({x.data(), 2, 4, 0, 7}), "dtype"));
  EXPECT_TRUE(Refuses(ftq_encode(nullptr, vectors(x, 4), out.data(), 0, 1), "quantizer is null"));
  EXPECT_TRUE(Refuses(ftq_encode(q.get(), vectors(x, 4), nullptr, 0, 1), "out is null"));
  EXPECT_TRUE(Refuses(ftq_encode(q.get(), vectors(x, 4), out.data(), 7, 1), "out_stride"));
  EXPECT_TRUE(Refuses(ftq_encode(q.get(), vectors(x, 4), out.data(), 0, -1), "threads"));
  EXPECT_EQ(ftq_encode(q.get(), {nullptr, 0, 4, 0, FTQ_F32}, nullptr, 0, 0), FTQ_OK);

  float scores[8];
  int64_t rows[8];
  EXPECT_TRUE(Refuses(ftq_fwht({x.data(), 1, 6, 0, FTQ_F32}, scores, 0, 1), "power of two"));
  EXPECT_TRUE(Refuses(ftq_fwht({x.data(), 0, 1 << 21, 0, FTQ_F32}, scores, 0, 1), "1048576"));
  EXPECT_TRUE(Refuses(ftq_score(q.get(), vectors(x, 4), codes(out, 16), scores, 0, 1),
                      "code_size is 16 and should be 8"));
  EXPECT_TRUE(
      Refuses(ftq_search(q.get(), vectors(x, 4), codes(out, 8), 0, scores, rows, 1), "k must be"));
  EXPECT_TRUE(Refuses(ftq_search(q.get(), vectors(x, 4), codes(out, 8), 1, scores, nullptr, 1),
                      "rows is null"));
  EXPECT_TRUE(Refuses(ftq_hamming(codes(out, 8), codes(out, 4), nullptr, 0, 1), "b: code_size"));
  EXPECT_TRUE(Refuses(ftq_index_add(nullptr, vectors(x, 4), nullptr, 1), "index is null"));
  EXPECT_TRUE(Refuses(ftq_quantizer_to_bytes(q.get(), out.data(), 5, rows), "capacity"));
  EXPECT_THROW(q.encode(vectors(x, 4), out), Error);
  EXPECT_THROW(vectors(x, 3), Error);
}

TEST(Isa, AnUnknownNameIsAnErrorAndChangesNothing) {
  const std::string before = isa();
  EXPECT_TRUE(Fails(ftq_set_isa("sse9"), FTQ_ERROR_ISA,
                    "'sse9' is unknown or not supported; this CPU runs scalar"));
  EXPECT_TRUE(Refuses(ftq_set_isa(nullptr), "name is null"));
  EXPECT_EQ(isa(), before);
  EXPECT_EQ(ftq_supported_isa(-1), nullptr);
}

// CI runs this on emulated CPUs, and says what each should have.
TEST(Isa, DetectsWhatTheCpuHas) {
  const char* expected = std::getenv("FTQ_EXPECTED_ISA");
  if (expected == nullptr) GTEST_SKIP() << "FTQ_EXPECTED_ISA is not set";
  EXPECT_EQ(supported_isas().back(), expected);
}

// A program of release 0.3 leaves these bytes undefined.
TEST(Arguments, TheReservedEndOfOptionsIsNeverRead) {
  ftq_quantizer_options options = FTQ_QUANTIZER_OPTIONS_INIT;
  options.dim = 8;
  options.reserved = -1;
  ftq_quantizer* quantizer = nullptr;
  check(ftq_quantizer_create(&options, &quantizer));
  check(ftq_quantizer_get_options(quantizer, &options));
  EXPECT_EQ(options.reserved, 0);
  ftq_quantizer_free(quantizer);
}

}  // namespace
}  // namespace ftq::test
