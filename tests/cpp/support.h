#pragma once

#include <gtest/gtest.h>
#ifdef _WIN32
#define NOMINMAX 1
#include <windows.h>
#else
#include <sys/mman.h>
#endif

#include <algorithm>
#include <cmath>
#include <cstring>
#include <fstream>
#include <ftq/ftq.hpp>
#include <numeric>
#include <random>

namespace ftq::test {

using Floats = std::vector<float>;
using Bytes = std::vector<uint8_t>;
using Ids = std::vector<int64_t>;

// Runs a test once for each ISA that the CPU has.
class OnEachIsa : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override { set_isa(GetParam()); }
  void TearDown() override { set_isa(supported_isas().back()); }
};

// NOLINTBEGIN(bugprone-macro-parentheses)
#define FTQ_SUITE_ON_EACH_ISA(suite)                                        \
  using suite = OnEachIsa;                                                  \
  INSTANTIATE_TEST_SUITE_P(Isa, suite, testing::ValuesIn(supported_isas()), \
                           [](const auto& named) { return named.param; })

// NOLINTEND(bugprone-macro-parentheses)

template <class Call>
auto OnScalar(const Call& call) {
  const std::string before = isa();
  set_isa("scalar");
  auto result = call();
  set_isa(before);
  return result;
}

// The same numbers on every platform, which the standard distributions do not promise.
class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}

  int64_t Below(int64_t limit) { return static_cast<int64_t>(engine_() % limit); }

  template <class T>
  T OneOf(std::initializer_list<T> values) {
    return values.begin()[Below(std::ssize(values))];
  }

  // Close to a standard normal: a sum of four uniform numbers.
  Floats Normal(int64_t count) {
    Floats x(count);
    for (float& value : x) {
      const uint64_t bits = engine_();
      const uint64_t sum =
          (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48);
      value = (static_cast<float>(sum) - 131070) / 37837;
    }
    return x;
  }

  Bytes Bits(int64_t bytes) {
    Bytes x(bytes);
    for (uint8_t& byte : x) byte = engine_();
    return x;
  }

 private:
  std::mt19937_64 engine_;
};

// Memory between two pages that no one may touch, which starts or ends right at one of them. Pages
// that are never written cost nothing.
class Guarded {
 public:
  enum class Touches : uint8_t { kStart, kEnd };

  explicit Guarded(size_t bytes, Touches touches = Touches::kEnd)
      : mapped_((bytes / kPage + 3) * kPage) {
#ifdef _WIN32
    base_ = static_cast<uint8_t*>(VirtualAlloc(nullptr, mapped_, MEM_RESERVE, PAGE_NOACCESS));
    if (VirtualAlloc(base_ + kPage, mapped_ - 2 * kPage, MEM_COMMIT, PAGE_READWRITE) == nullptr)
      throw std::bad_alloc();
#else
    base_ = static_cast<uint8_t*>(mmap(nullptr, mapped_, PROT_READ | PROT_WRITE,
                                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
    if (base_ == MAP_FAILED) throw std::bad_alloc();
    mprotect(base_, kPage, PROT_NONE);
    mprotect(base_ + mapped_ - kPage, kPage, PROT_NONE);
#endif
    data_ = touches == Touches::kStart ? base_ + kPage : base_ + mapped_ - kPage - bytes;
  }
  Guarded(const Guarded&) = delete;
  Guarded& operator=(const Guarded&) = delete;
#ifdef _WIN32
  ~Guarded() { VirtualFree(base_, 0, MEM_RELEASE); }
#else
  ~Guarded() { munmap(base_, mapped_); }
#endif

  template <class T = uint8_t>
  [[nodiscard]] T* Data() const {
    return reinterpret_cast<T*>(data_);
  }

 private:
  static constexpr size_t kPage = 65536;  // a multiple of every system's

  size_t mapped_;
  uint8_t* base_;
  uint8_t* data_;
};

// Rows `gap` bytes apart in Guarded memory, which an odd gap leaves unaligned.
class Spaced : public Guarded {
 public:
  Spaced(int64_t rows, int64_t row_bytes, int64_t gap, const void* packed = nullptr)
      : Guarded(rows * (row_bytes + gap) - gap),
        rows_(rows),
        row_bytes_(row_bytes),
        stride_(row_bytes + gap) {
    for (int64_t row = 0; packed != nullptr && row < rows; ++row) {
      std::memcpy(Data() + row * stride_, static_cast<const uint8_t*>(packed) + row * row_bytes,
                  row_bytes);
    }
  }

  [[nodiscard]] int64_t Stride() const { return stride_; }
  [[nodiscard]] ftq_codes AsCodes() const { return {Data(), rows_, row_bytes_, stride_}; }

  // The rows packed, after checking that nothing was written between them.
  [[nodiscard]] Bytes Packed() const {
    Bytes out;
    for (int64_t row = 0; row < rows_; ++row) {
      const uint8_t* start = Data() + row * stride_;
      out.insert(out.end(), start, start + row_bytes_);
      if (row + 1 < rows_) {
        EXPECT_EQ(std::count(start + row_bytes_, start + stride_, 0), stride_ - row_bytes_);
      }
    }
    return out;
  }

 private:
  int64_t rows_;
  int64_t row_bytes_;
  int64_t stride_;
};

inline std::span<const float> RowOf(const Floats& x, int64_t row, int64_t dim) {
  return std::span(x).subspan(row * dim, dim);
}

inline double Dot(std::span<const float> a, std::span<const float> b) {
  double sum = 0;
  for (size_t i = 0; i < a.size(); ++i) sum += double{a[i]} * b[i];
  return sum;
}

inline double SquaredDistance(std::span<const float> a, std::span<const float> b) {
  double sum = 0;
  for (size_t i = 0; i < a.size(); ++i) sum += (double{a[i]} - b[i]) * (double{a[i]} - b[i]);
  return sum;
}

inline Floats Scaled(Floats x, float gain) {
  for (float& value : x) value *= gain;
  return x;
}

inline Ids Sequence(int64_t first, int64_t count) {
  Ids ids(count);
  std::iota(ids.begin(), ids.end(), first);
  return ids;
}

// Synthetic rows around 40 topics, which clusters can tell apart.
inline Floats Topical(Random& random, int64_t rows, int64_t dim) {
  const Floats topics = Random(40).Normal(40 * dim);
  Floats x = random.Normal(rows * dim);
  for (int64_t row = 0; row < rows; ++row) {
    const auto topic = RowOf(topics, random.Below(40), dim);
    for (int64_t i = 0; i < dim; ++i) x[row * dim + i] = x[row * dim + i] / 2 + topic[i];
  }
  return x;
}

enum class Layout : uint8_t { kFlat, kLists, kGraph };

// A layout, with or without a tuned default.
struct Arrangement {
  const char* name;
  Layout layout;
  bool tuned;

  // Few lists and links keep it quick, and let even a small index do without a scan.
  void Apply(Index& index) const {
    if (layout == Layout::kLists) index.cluster({.count = 9, .threads = 1});
    if (layout == Layout::kGraph) index.build_graph({.degree = 6, .threads = 1});
    const int64_t dim = index.quantizer().dim();
    Random random(9);
    if (tuned) index.tune(vectors(Topical(random, 8, dim), dim), 3, 0.5, 1);
  }
  // A graph refuses qjl.
  [[nodiscard]] QuantizerOptions Suited(QuantizerOptions options) const {
    if (layout == Layout::kGraph) options.estimator = Estimator::scaled;
    return options;
  }
  friend void PrintTo(const Arrangement& self, std::ostream* out) { *out << self.name; }
};

inline constexpr Arrangement kArrangements[] = {{"flat", Layout::kFlat, false},
                                                {"lists", Layout::kLists, false},
                                                {"tuned_lists", Layout::kLists, true},
                                                {"graph", Layout::kGraph, false},
                                                {"tuned_graph", Layout::kGraph, true}};

// NOLINTBEGIN(bugprone-macro-parentheses)
#define FTQ_SUITE_IN_EACH_LAYOUT(suite)                                     \
  using suite = testing::TestWithParam<Arrangement>;                        \
  INSTANTIATE_TEST_SUITE_P(Layout, suite, testing::ValuesIn(kArrangements), \
                           [](const auto& named) { return named.param.name; })
// NOLINTEND(bugprone-macro-parentheses)

// Makes a search use the lists or the graph, whatever a scan would cost.
inline constexpr SearchOptions kThroughLayout = {.threads = 1, .probes = 4, .ef = 24};

// The top k of a matrix of scores by a full, stable sort.
template <class Score>
Results<Score> BySorting(const std::vector<Score>& scores, int64_t queries, int64_t k, bool lowest,
                         Score worst) {
  Results<Score> out(queries, k);
  const int64_t n = queries == 0 ? 0 : std::ssize(scores) / queries;
  for (int64_t query = 0; query < queries; ++query) {
    const Score* row = scores.data() + query * n;
    Ids order = Sequence(0, n);
    std::sort(order.begin(), order.end(), [&](int64_t a, int64_t b) {
      return row[a] == row[b] ? a < b : (row[a] < row[b]) == lowest;
    });
    for (int64_t i = 0; i < k; ++i) {
      out.ids[query * k + i] = i < n ? order[i] : -1;
      out.scores[query * k + i] = i < n ? row[order[i]] : worst;
    }
  }
  return out;
}

inline Results<float> ByScoring(const Quantizer& q, ftq_vectors queries, const Bytes& rows,
                                int64_t k) {
  const bool l2 = q.options().metric == Metric::l2;
  return BySorting(q.score(queries, codes(rows, q.code_size())), queries.rows, k, l2,
                   l2 ? INFINITY : -INFINITY);
}

template <class Score>
testing::AssertionResult Same(const Results<Score>& a, const Results<Score>& b) {
  if (a.ids == b.ids && a.scores == b.scores) return testing::AssertionSuccess();
  return testing::AssertionFailure() << (a.ids == b.ids ? "scores differ" : "ids differ");
}

// Whether a call of the C ABI, or a function that throws, fails with this status and these words.
inline testing::AssertionResult Fails(ftq_status status, ftq_status expected,
                                      const std::string& words, const char* what = nullptr) {
  const std::string message = what != nullptr ? what : ftq_last_error();
  if (status == expected && message.find(words) != std::string::npos)
    return testing::AssertionSuccess();
  return testing::AssertionFailure() << "status " << status << ": " << message;
}

template <std::invocable Call>
testing::AssertionResult Fails(const Call& call, ftq_status expected, const std::string& words) {
  try {
    call();
  } catch (const Error& error) {
    return Fails(error.status(), expected, words, error.what());
  }
  return testing::AssertionFailure() << "it succeeded";
}

// `center` keeps the centre alive. A `codec` is used where the other settings allow it.
inline QuantizerOptions RandomOptions(Random& random, int64_t dim, Floats& center,
                                      std::optional<Codec> codec = {}) {
  center = random.Normal(random.Below(2) * dim);
  QuantizerOptions options = {dim,
                              static_cast<int>(1 + random.Below(8)),
                              random.OneOf({Rotation::compact, Rotation::compact, Rotation::paper}),
                              random.OneOf({Estimator::scaled, Estimator::scaled, Estimator::qjl}),
                              random.OneOf({Metric::ip, Metric::cosine, Metric::l2}),
                              center,
                              static_cast<uint64_t>(random.Below(1000))};
  if (options.bits < 8 && options.estimator == Estimator::scaled)
    options.codec = codec.value_or(options.seed % 2 == 1 ? Codec::trellis : Codec::nearest);
  return options;
}

inline void WriteFile(const std::filesystem::path& path, std::span<const uint8_t> bytes) {
  std::ofstream(path, std::ios::binary)
      .write(reinterpret_cast<const char*>(bytes.data()), std::ssize(bytes));
}

inline Bytes ReadFile(const std::filesystem::path& path) {
  Bytes bytes(file_size(path));
  std::ifstream(path, std::ios::binary)
      .read(reinterpret_cast<char*>(bytes.data()), std::ssize(bytes));
  return bytes;
}

// A folder that is removed with all that it holds.
class TemporaryFolder {
 public:
  TemporaryFolder() {
    do {
      path_ = std::filesystem::temp_directory_path() /
              ("ftq-test-" + std::to_string(std::random_device()()));
    } while (!create_directory(path_));
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  std::filesystem::path operator/(const std::filesystem::path& name) const { return path_ / name; }
  [[nodiscard]] int64_t Entries() const {
    return std::distance(std::filesystem::directory_iterator(path_),
                         std::filesystem::directory_iterator());
  }

 private:
  std::filesystem::path path_;
};

}  // namespace ftq::test
