#include "bench/micro/workloads.h"

#include <benchmark/benchmark.h>

#include <map>
#include <random>

#include "bench/micro/baselines.h"
#include "bench/support/dense.h"
#include "bench/support/synthetic.h"

namespace ftq::bench {
namespace {

template <class T>
using Shared = std::shared_ptr<std::vector<T>>;

template <class T>
Shared<T> Share(std::vector<T> values) {
  return std::make_shared<std::vector<T>>(std::move(values));
}

template <class T>
Shared<T> Zeros(int64_t count) {
  return Share(std::vector<T>(count));
}

template <class T>
std::span<const std::byte> BytesOf(const Shared<T>& values) {
  return std::as_bytes(std::span(*values));
}

double Count(int64_t rows, int64_t times = 1) { return static_cast<double>(rows * times); }

size_t FloatsToCacheLine(const float* x) {
  return -reinterpret_cast<uintptr_t>(x) % 64 / sizeof(float);
}

// Gaussian numbers that start on a cache line.
std::span<const float> Noise(int64_t count) {
  constexpr int64_t kMost = int64_t{1} << 26;
  static const std::vector<float> pool = GaussianRows(kMost + 32, 1, 1);
  if (count > kMost) throw std::logic_error("the pool of noise is too small");
  return std::span(pool).subspan(FloatsToCacheLine(pool.data()), count);
}

ftq_vectors NoiseRows(int64_t rows, int64_t dim) { return vectors(Noise(rows * dim), dim); }

// Centred codes of embedding-like rows, and queries from the same clusters. Beyond kSearchRows,
// further rows are the same ones with their coordinates shifted round, and so far from every query.
struct Corpus {
  std::span<const float> rows;
  std::span<const float> queries;
  std::vector<float> mean;

  static const Corpus& Of(const SearchShape& shape) {
    const int64_t dim = shape.dim;
    constexpr int64_t kQueries = 256;
    static std::map<std::pair<int64_t, bool>, std::pair<std::vector<float>, Corpus>> made;
    auto& [data, corpus] = made[{dim, shape.gaussian}];
    if (!data.empty()) return corpus;
    data = (shape.gaussian ? GaussianRows : EmbeddingLikeRows)(kSearchRows + kQueries, dim, 2);
    corpus = {std::span(data).first(kSearchRows * dim), std::span(data).last(kQueries * dim),
              std::vector<float>(dim)};
    for (int64_t i = 0; i < kSearchRows * dim; ++i) corpus.mean[i % dim] += data[i] / kSearchRows;
    return corpus;
  }

  // Calls use(rows) on `count` rows in all.
  void ForEachBatch(int64_t count, const std::function<void(ftq_vectors)>& use) const {
    for (int64_t done = 0; done < count; done += kSearchRows) {
      use({rows.data() + done / kSearchRows, std::min(kSearchRows, count - done), std::ssize(mean),
           0, FTQ_F32});
    }
  }
};

Quantizer QuantizerFor(const SearchShape& shape) {
  return Quantizer({.dim = shape.dim,
                    .bits = shape.bits,
                    .center = Corpus::Of(shape).mean,
                    .codec = shape.codec});
}

ftq_vectors QueriesFor(const SearchShape& shape) {
  return vectors(Corpus::Of(shape).queries.first(shape.queries * shape.dim), shape.dim);
}

Shared<uint8_t> SignsFor(const SearchShape& shape) {
  const Quantizer quantizer = QuantizerFor(shape);
  std::vector<uint8_t> signs;
  Corpus::Of(shape).ForEachBatch(shape.rows, [&](ftq_vectors x) {
    const std::vector<uint8_t> more = quantizer.signs(x);
    signs.insert(signs.end(), more.begin(), more.end());
  });
  return Share(std::move(signs));
}

template <class Call>
Workload OnSigns(const SearchShape& shape, const Call& call) {
  const Quantizer quantizer = QuantizerFor(shape);
  const auto rows = SignsFor(shape);
  const auto run = [=, queries = quantizer.signs(QueriesFor(shape)),
                    size = quantizer.rotated_dim() / 8](int threads) {
    call(codes(queries, size), codes(*rows, size), threads);
  };
  return {Count(shape.rows, shape.queries), run, BytesOf(rows)};
}

Index IndexFor(const SearchShape& shape, int threads) {
  Index index(QuantizerFor(shape));
  Corpus::Of(shape).ForEachBatch(shape.rows, [&](ftq_vectors x) { index.add(x, {}, threads); });
  return index;
}

// The keys' noise and the values', both packed.
std::span<const float> KvNoise(int64_t tokens, int64_t dim) {
  return Noise(2 * int64_t{kKvHeads} * tokens * dim);
}

// A baseline that computed something else would be no baseline.
void RequireAgreement(const std::vector<float>& out, int64_t tokens) {
  const Quantizer q({.dim = kHeadDim, .bits = 8});
  const std::vector<uint8_t> cache = q.encode(vectors(KvNoise(tokens, kHeadDim), kHeadDim));
  std::vector<float> expected(out.size());
  attention(NoiseRows(kHeads, kHeadDim), {cache.data(), kKvHeads, tokens, q.code_size(), 0, 0},
            {&cache[cache.size() / 2], kKvHeads, tokens, q.code_size(), 0, 0}, q, q, expected);
  double error = 0;
  double size = 0;
  for (size_t i = 0; i < out.size(); ++i) {
    error += (out[i] - expected[i]) * (out[i] - expected[i]);
    size += expected[i] * expected[i];
  }
  if (!(error < 1e-3 * size))
    throw std::logic_error("an attention baseline disagrees with 8-bit ftq");
}

Workload Repeated(float (*operations)(size_t)) {
  constexpr size_t kCount = 24'000'000;
  return {kCount, [=](int /*threads*/) { benchmark::DoNotOptimize(operations(kCount)); }};
}

}  // namespace

Workload Read(const Workload& of) {
  return {of.units, [of](int /*threads*/) { benchmark::DoNotOptimize(ReadMemory(of.streamed)); },
          of.streamed};
}

Workload Additions() { return Repeated(AddVectors); }
Workload BitOperations() { return Repeated(XorVectors); }

Workload SharedAdditions() {
  static constexpr int kTasks = 200;
  return {kTasks, [](int threads) {
#pragma omp parallel for num_threads(threads) schedule(dynamic)
            for (int task = 0; task < kTasks; ++task) benchmark::DoNotOptimize(AddVectors(480'000));
          }};
}

Workload Fwht(int64_t length) {
  const int64_t rows = std::max<int64_t>(1, (1 << 16) / length);
  const std::span<const float> noise = Noise(rows * length + 16);
  const auto data = Share(std::vector<float>(noise.begin(), noise.end()));
  float* x = data->data() + FloatsToCacheLine(data->data());
  return {Count(rows), [data, x, rows, length](int threads) {
            check(ftq_fwht({x, rows, length, 0, FTQ_F32}, x, 0, threads));
          }};
}

Workload DenseScalar() {
  const auto out = Zeros<float>(kDim);
  return {1, [=](int /*threads*/) {
            RotateScalar(Noise(kDim * kDim).data(), Noise(kDim).data(), kDim, out->data());
          }};
}

Workload DenseBlas(int64_t rows) {
  const auto out = Zeros<float>(rows * kDim);
  return {Count(rows), [=](int /*threads*/) {
            MultiplyTransposed(Noise(rows * kDim), Noise(kDim * kDim), kDim, out->data());
          }};
}

Workload Rotate(Rotation rotation, int64_t rows) {
  const Quantizer q({.dim = kDim, .rotation = rotation});
  const auto out = Zeros<float>(rows * q.rotated_dim());
  return {Count(rows), [=](int threads) {
            check(ftq_rotate(q.get(), NoiseRows(rows, kDim), out->data(), 0, threads));
          }};
}

Workload RotateOneByOne() {
  constexpr int64_t kRows = 200;
  const Quantizer q({.dim = kDim});
  const auto out = Zeros<float>(q.rotated_dim());
  return {kRows, [=](int threads) {
            for (int64_t i = 0; i < kRows; ++i)
              check(ftq_rotate(q.get(), {&Noise(kRows * kDim)[i * kDim], 1, kDim, 0, FTQ_F32},
                               out->data(), 0, threads));
          }};
}

Workload Signs(int64_t dim, int64_t rows) {
  const Quantizer q({.dim = dim, .rotation = Rotation::paper});
  const auto out = Zeros<uint8_t>(rows * q.rotated_dim() / 8);
  return {Count(rows), [=](int threads) { q.signs(NoiseRows(rows, dim), *out, threads); },
          std::as_bytes(Noise(rows * dim))};
}

Workload Encode(const QuantizerOptions& options, int64_t rows, ftq_dtype dtype, size_t offset) {
  const Quantizer q(options);
  const std::span<const float> noise =
      Noise(rows * options.dim + 16).subspan(offset / 4, rows * options.dim);
  const auto halves = dtype == FTQ_F32 ? Zeros<uint16_t>(0) : Share(ToHalves(noise));
  const auto bytes = dtype == FTQ_F32 ? std::as_bytes(noise) : BytesOf(halves);
  const auto out = Zeros<uint8_t>(rows * q.code_size());
  const ftq_vectors x = {bytes.data(), rows, options.dim, 0, dtype};
  return {Count(rows), [q, x, out, halves](int threads) { q.encode(x, *out, threads); }, bytes};
}

Workload Decode(const QuantizerOptions& options, int64_t rows) {
  const Quantizer q(options);
  const auto in = Share(q.encode(NoiseRows(rows, options.dim)));
  const auto out = Zeros<float>(rows * options.dim);
  return {Count(rows), [=](int threads) {
            check(ftq_decode(q.get(), codes(*in, q.code_size()), out->data(), 0, threads));
          }};
}

Workload HammingSearch(const SearchShape& shape) {
  return OnSigns(shape, [=](ftq_codes a, ftq_codes b, int threads) {
    hamming_search(a, b, shape.k, threads);
  });
}

Workload CodeSearch(const SearchShape& shape, bool with_blocks) {
  const Quantizer q = QuantizerFor(shape);
  const auto rows =
      Share(q.encode(vectors(Corpus::Of(shape).rows.first(shape.rows * shape.dim), shape.dim)));
  const ftq_codes all = codes(*rows, q.code_size());
  const auto blocks = Share(with_blocks ? q.pack(all) : std::vector<uint8_t>());
  const auto run = [q, rows, all, blocks, shape, queries = QueriesFor(shape)](int threads) {
    ftq_vectors own = queries;
    for (int i = 0; i < shape.repeats;
         ++i, own.data = static_cast<const float*>(own.data) + shape.dim)
      std::ignore = q.scan(own, all, shape.k, {.blocks = *blocks}, threads);
  };
  return {Count(shape.rows, shape.queries * shape.repeats), run, BytesOf(rows)};
}

Workload IndexSearch(const SearchShape& shape, bool exhaustive) {
  const auto index = std::make_shared<Index>(IndexFor(shape, 0));
  // The index's own memory is out of reach; this is as large as the planes that a search must read.
  const auto planes = Zeros<uint8_t>(
      shape.rows * (index->quantizer().rotated_dim() / 8 * (exhaustive ? shape.bits : 1) + 8));
  const auto run = [index, planes, shape, exhaustive, queries = QueriesFor(shape)](int threads) {
    // A repeated search takes a new query, or the branch predictor would learn its top k.
    ftq_vectors own = queries;
    for (int i = 0; i < shape.repeats;
         ++i, own.data = static_cast<const float*>(own.data) + shape.dim)
      std::ignore = index->search(own, shape.k, {.exhaustive = exhaustive, .threads = threads});
  };
  return {Count(shape.rows, shape.queries * shape.repeats), run, BytesOf(planes)};
}

std::vector<Workload> FilteredSearches(const SearchShape& shape, std::span<const double> shares) {
  const auto index = std::make_shared<Index>(IndexFor(shape, 0));
  std::vector<int64_t> ids = index->ids();
  std::shuffle(ids.begin(), ids.end(), std::mt19937_64(ids.size()));
  std::vector<Workload> workloads;
  for (const double share : shares) {
    const IdSet set({ids.data(), static_cast<size_t>(share * Count(shape.rows))});
    workloads.push_back({Count(shape.rows, shape.queries), [=](int threads) {
                           std::ignore = index->search(
                               QueriesFor(shape), shape.k,
                               {.threads = threads, .allow_set = share < 1 ? &set : nullptr});
                         }});
  }
  return workloads;
}

Workload IndexAdd(const SearchShape& shape) {
  Corpus::Of(shape);
  return {Count(shape.rows), [=](int threads) { IndexFor(shape, threads); }};
}

Workload Attention(int bits, int64_t tokens, int64_t dim, Codec codec) {
  const Quantizer q({.dim = dim, .bits = bits, .codec = codec});
  const auto cache = Share(q.encode(vectors(KvNoise(tokens, dim), dim)));
  const auto out = Zeros<float>(int64_t{kHeads} * dim);
  const auto run = [=](int threads) {
    attention(NoiseRows(kHeads, dim), {cache->data(), kKvHeads, tokens, q.code_size(), 0, 0},
              {&(*cache)[cache->size() / 2], kKvHeads, tokens, q.code_size(), 0, 0}, q, q, *out, {},
              FTQ_ATTENTION_OPTIONS_INIT, threads);
  };
  return {Count(tokens, kKvHeads), run, BytesOf(cache)};
}

Workload AttentionF16(int64_t tokens) {
  const auto cache = Share(ToHalves(KvNoise(tokens, kHeadDim)));
  const auto out = Zeros<float>(kHeads * kHeadDim);
  const auto run = [=](int /*threads*/) {
    AttendF16(Noise(kHeads * kHeadDim).data(), cache->data(), &(*cache)[cache->size() / 2], tokens,
              out->data());
  };
  run(1);
  RequireAgreement(*out, tokens);
  return {Count(tokens, kKvHeads), run, BytesOf(cache)};
}

Workload AttentionBlas(int64_t tokens) {
  const std::span<const float> cache = KvNoise(tokens, kHeadDim);
  const auto logits = Zeros<float>(int64_t{kHeads / kKvHeads} * tokens);
  const auto out = Zeros<float>(kHeads * kHeadDim);
  const auto run = [=](int /*threads*/) {
    AttendBlas(Noise(kHeads * kHeadDim).data(), cache.data(), &cache[cache.size() / 2], tokens,
               logits->data(), out->data());
  };
  run(1);
  RequireAgreement(*out, tokens);
  return {Count(tokens, kKvHeads), run, std::as_bytes(cache)};
}

Workload EncodeToken(int bits) {
  constexpr int64_t kTokens = 100;
  const Quantizer q({.dim = kHeadDim, .bits = bits});
  const auto out = Zeros<uint8_t>(int64_t{kKvHeads} * q.code_size());
  const auto run = [=](int threads) {
    const std::span<const float> noise = KvNoise(kTokens, kHeadDim);
    for (size_t at = 0; at < noise.size(); at += kKvHeads * kHeadDim) {
      check(ftq_kv_encode(q.get(), {&noise[at], kKvHeads, 1, kHeadDim, 0, 0, FTQ_F32}, nullptr,
                          out->data(), 0, 0, threads));
    }
  };
  return {kTokens, run};
}

}  // namespace ftq::bench
