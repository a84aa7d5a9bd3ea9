// Usage: own_calls FOLDER ISA. It makes each of ftq's main calls once, on one thread.
#include <algorithm>
#include <ftq/ftq.hpp>

#include "bench/counts/counted.h"
#include "dispatch/isa.h"
#include "tests/kernels/vnni_emulator.h"

using namespace ftq;
using namespace ftq::bench;

namespace {

void CountCodes(const std::vector<float>& x) {
  const ftq_vectors rows = vectors(x, kDim);
  const ftq_vectors some = {x.data(), 16, kDim, 0, FTQ_F32};
  std::vector<float> out(x.size());
  const int64_t length = 1 << kTransformBits;
  Count("transform", 16,
        [&] { check(ftq_fwht({x.data(), 16, length, 0, FTQ_F32}, out.data(), 0, 1)); });

  const Quantizer quantizer({.dim = kDim, .bits = 4});
  std::vector<uint8_t> bytes(kRows * quantizer.code_size());
  Count("signs", 16, [&] { check(ftq_signs(quantizer.get(), some, bytes.data(), 0, 1)); });
  Count("encoding", 16, [&] { check(ftq_encode(quantizer.get(), some, bytes.data(), 0, 1)); });
  check(ftq_encode(quantizer.get(), rows, bytes.data(), 0, 1));
  const ftq_codes signs = {bytes.data(), 1024, kDim / 8, 0};
  Count("Hamming", signs.rows, [&] {
    check(ftq_hamming({bytes.data(), 1, kDim / 8, 0}, signs, reinterpret_cast<int32_t*>(out.data()),
                      0, 1));
  });

  Query query(quantizer);
  query.set(std::span(x).first(kDim));
  Count("one prepared score", 1, [&] { out[0] = query.score(bytes.data()); });
  const ftq_codes own = {bytes.data(), kRows, quantizer.code_size(), 0};
  Count("a batch on own codes", some.rows * kRows,
        [&] { check(ftq_score(quantizer.get(), some, own, out.data(), 0, 1)); });
}

void CountSearches(const std::string& folder, const std::vector<float>& x) {
  for (const std::string name : {"flat search, 1 bit", "flat search, 4 bits", "graph search"}) {
    const Index index = Index::open(std::string(folder).append("/").append(name));
    Count(name.c_str(), 4, [&] {
      for (int64_t i = 0; i < 4; ++i)
        std::ignore =
            index.search({&x[i * kDim], 1, kDim, 0, FTQ_F32}, 10, {.threads = 1, .epsilon = 0.1});
    });
  }
}

// Four query heads share one head of the cache.
void CountAttention(const std::vector<float>& x) {
  constexpr int64_t kHeadSize = 128;
  constexpr int64_t kTokens = 1024;
  const auto heads = [&](int64_t count, int64_t tokens) {
    return ftq_kv_vectors{x.data(), count, tokens, kHeadSize, 0, 0, FTQ_F32};
  };
  KVCache cache({.kv_heads = 1, .dim = kHeadSize, .sinks = 0, .window = 0});
  cache.append(heads(1, kTokens), heads(1, kTokens), {}, 1);
  for (const int64_t queries : {1, 8}) {
    std::vector<float> out(4 * queries * kHeadSize);
    Count(queries == 1 ? "attention" : "prefill", 4 * queries * kTokens,
          [&] { cache.attend(heads(4, queries), out, FTQ_KV_ATTEND_OPTIONS_INIT, 1); });
  }
}

}  // namespace

int main(int count, char** arguments) try {
  if (count != 3) throw std::runtime_error("usage: own_calls FOLDER ISA");
  const std::string_view name = arguments[2];
  const auto isa = std::ranges::find(dispatch::BuiltIsas(), name, &dispatch::Isa::name);
  if (isa == dispatch::BuiltIsas().end() ||
      !(isa->is_supported() || (name == "avxvnni" && test::EmulateAvxVnni())))
    throw std::runtime_error("that ISA cannot run here");
  dispatch::SelectIsa(*isa);
  const std::vector<float> x = ReadRows(arguments[1]);
  CountCodes(x);
  CountSearches(arguments[1], x);
  CountAttention(x);
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
