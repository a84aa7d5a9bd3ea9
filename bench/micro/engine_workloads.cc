// The calls that an engine makes on codes of its own, while those are in cache.
#include <benchmark/benchmark.h>

#include <map>
#include <random>

#include "bench/micro/workloads.h"
#include "bench/support/synthetic.h"

namespace ftq::bench {
namespace {

constexpr int64_t kCodes = 1024;
constexpr int64_t kListed = 16;
constexpr int kPasses = 8;  // so that a run is long enough for the clock

struct OwnCodes {
  std::vector<float> rows;
  std::vector<float> mean;
  Quantizer quantizer;
  Query query;
  std::vector<uint8_t> bytes;
  std::vector<const uint8_t*> shuffled;
  std::vector<float> out = std::vector<float>(kCodes);

  OwnCodes(QuantizerOptions options, bool centered)
      : rows(EmbeddingLikeRows(kCodes, options.dim, 3)),
        mean(center(vectors(rows, options.dim))),
        quantizer((options.center = std::span(mean).first(centered ? mean.size() : 0), options)),
        query(quantizer),
        bytes(quantizer.encode(vectors(rows, options.dim))) {
    query.set(std::span(rows).first(options.dim));
    for (int64_t i = 0; i < kCodes; ++i) shuffled.push_back(&bytes[i * quantizer.code_size()]);
    std::ranges::shuffle(
        shuffled, std::mt19937(kCodes));  // NOLINT(*-random-generator-seed): runs must be alike
  }
};

// It is how one would score 4-bit codes without thinking of vectors.
[[gnu::noinline]] int32_t PlainDot(const uint8_t* code, const int8_t* query, size_t bytes) {
  static constexpr int kLevels[] = {5,  15,  25,  37,  49,  63,  81,  107,
                                    -5, -15, -25, -37, -49, -63, -81, -107};
  int32_t sum = 0;
  for (size_t i = 0; i < bytes; ++i)
    sum += kLevels[code[i] & 15] * query[2 * i] + kLevels[code[i] >> 4] * query[2 * i + 1];
  return sum;
}

}  // namespace

Workload Scoring(const QuantizerOptions& options, ScoringCall call, bool centered) {
  // A query keeps the ISA that it was made under, so each ISA gets its own.
  const auto by_isa = std::make_shared<std::map<std::string, OwnCodes>>();
  const auto pass = [=](OwnCodes& own) {
    const ftq_query* query = own.query.get();
    const ftq_quantizer* quantizer = own.quantizer.get();
    const uint8_t* const* listed = own.shuffled.data();
    float* out = own.out.data();
    if (call == ScoringCall::kBatch)
      check(ftq_score(quantizer, {own.rows.data(), 1, options.dim, 0, FTQ_F32},
                      codes(own.bytes, own.quantizer.code_size()), out, 0, 1));
    for (int64_t i = 0; call == ScoringCall::kOne && i < kCodes; ++i)
      out[i] = ftq_query_score(query, listed[i]);
    for (int64_t i = 0; call == ScoringCall::kList && i < kCodes; i += kListed)
      ftq_query_score_many(query, listed + i, kListed, out + i);
    for (int64_t i = 0; call == ScoringCall::kPair && i < kCodes; ++i)
      out[i] = ftq_score_pair(quantizer, listed[i / kListed], listed[i]);
    for (int64_t i = 0; call == ScoringCall::kPlainLoop && i < kCodes; ++i)
      benchmark::DoNotOptimize(
          PlainDot(listed[i], reinterpret_cast<const int8_t*>(own.rows.data()), options.dim / 2));
  };
  return {kPasses * kCodes, [=](int /*threads*/) {
            OwnCodes& own = by_isa->try_emplace(isa(), options, centered).first->second;
            for (int i = 0; i < kPasses; ++i) pass(own);
          }};
}

}  // namespace ftq::bench
