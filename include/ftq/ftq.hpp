// ftq for C++20: RAII and spans over ftq.h, which documents each operation. Failures throw
// ftq::Error. The names are those of the Python package.
#pragma once

#include <ftq/ftq.h>

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

namespace ftq {

class Error : public std::runtime_error {
 public:
  Error(ftq_status status, const std::string& message)
      : std::runtime_error(message), status_(status) {}
  [[nodiscard]] ftq_status status() const noexcept { return status_; }

 private:
  ftq_status status_;
};

// Throws unless a function of the C ABI succeeded.
inline void check(ftq_status status) {
  if (status != FTQ_OK) throw Error(status, ftq_last_error());
}

// A likely mistake in this thread's last call, and its cure; or empty.
inline std::string last_warning() {
  return ftq_last_warning() != nullptr ? ftq_last_warning() : "";
}

enum class Rotation : ftq_rotation { compact = FTQ_ROTATION_COMPACT, paper = FTQ_ROTATION_PAPER };
enum class Estimator : ftq_estimator { scaled = FTQ_ESTIMATOR_SCALED, qjl = FTQ_ESTIMATOR_QJL };
enum class Metric : ftq_metric {
  ip = FTQ_METRIC_IP,
  cosine = FTQ_METRIC_COSINE,
  l2 = FTQ_METRIC_L2
};
enum class Estimate : ftq_estimate { cosine = FTQ_ESTIMATE_COSINE, paper = FTQ_ESTIMATE_PAPER };

namespace detail {

inline void require(bool holds, const char* message) {
  if (!holds) throw Error(FTQ_ERROR_ARGUMENT, message);
}

inline int64_t rows_in(size_t size, int64_t width) {
  require(width > 0 && size % static_cast<size_t>(width) == 0,
          "the span does not hold a whole number of rows");
  return static_cast<int64_t>(size) / width;
}

// Empty for counts that the library is about to refuse.
template <class T>
std::vector<T> matrix(int64_t rows, int64_t columns) {
  int64_t size = 0;
  const bool valid = rows > 0 && columns > 0 && !__builtin_mul_overflow(rows, columns, &size);
  return std::vector<T>(valid ? static_cast<size_t>(size) : 0);
}

template <class T>
void require_room(std::span<T> out, int64_t rows, int64_t columns) {
  require(rows_in(out.size(), columns) == rows, "out does not have one row for each row of input");
}

// Calls write(out, capacity, &size) once for the size and once for the contents.
template <class T, class Write>
std::vector<T> sized(const Write& write) {
  int64_t size = 0;
  check(write(nullptr, 0, &size));
  while (true) {
    std::vector<T> out(static_cast<size_t>(size) + 1);
    const ftq_status status = write(out.data(), std::ssize(out), &size);
    if (size > std::ssize(out)) continue;  // another thread has added rows
    check(status);
    out.resize(static_cast<size_t>(size));
    return out;
  }
}

}  // namespace detail

// Views of packed rows. For strides or 16-bit floats, fill in the C structs.
inline ftq_vectors vectors(std::span<const float> data, int64_t dim) {
  return {data.data(), detail::rows_in(data.size(), dim), dim, 0, FTQ_F32};
}
inline ftq_codes codes(std::span<const uint8_t> data, int64_t code_size) {
  return {data.data(), detail::rows_in(data.size(), code_size), code_size, 0};
}

// k entries for each query, best first.
template <class Score>
struct Results {
  Results(int64_t queries, int64_t count)
      : k(count),
        scores(detail::matrix<Score>(queries, k <= FTQ_MAX_K ? k : 0)),
        ids(scores.size()) {}

  int64_t k;
  std::vector<Score> scores;
  std::vector<int64_t> ids;
};

inline std::string isa() {
  const char* name = nullptr;
  check(ftq_isa(&name));
  return name;
}
inline void set_isa(const std::string& name) { check(ftq_set_isa(name.c_str())); }
inline std::vector<std::string> supported_isas() {
  std::vector<std::string> names;
  for (int32_t i = 0; ftq_supported_isa(i) != nullptr; ++i)
    names.emplace_back(ftq_supported_isa(i));
  return names;
}

inline std::vector<float> fwht(ftq_vectors x, int threads = 0) {
  auto out = detail::matrix<float>(x.rows, x.dim);
  check(ftq_fwht(x, out.data(), 0, threads));
  return out;
}

inline std::vector<float> center(ftq_vectors x, Metric metric = Metric::ip, int threads = 0) {
  auto out = detail::matrix<float>(1, x.dim <= FTQ_MAX_DIM ? x.dim : 0);
  check(ftq_center(x, static_cast<ftq_metric>(metric), out.data(), threads));
  return out;
}

struct QuantizerOptions {
  int64_t dim = 0;
  int bits = 1;
  Rotation rotation = Rotation::compact;
  Estimator estimator = Estimator::scaled;
  Metric metric = Metric::ip;
  std::span<const float> center = {};
  uint64_t seed = 0;
};

// Called with the share of a long call that is done. It must not throw.
using Progress = std::function<void(double done)>;

namespace detail {

inline void report(void* progress, double done) {
  if (const Progress& function = *static_cast<Progress*>(progress)) function(done);
}

}  // namespace detail

struct FitOptions {
  double bits = 1;
  Metric metric = Metric::ip;
  uint64_t seed = 0;
  ftq_vectors queries = {};
  Progress progress = {};
  int threads = 0;
};

// Copies share one immutable quantizer.
class Quantizer {
 public:
  explicit Quantizer(const QuantizerOptions& options) {
    detail::require(options.center.empty() || std::ssize(options.center) == options.dim,
                    "center must be empty or have dim values");
    const ftq_quantizer_options c_options = {
        sizeof(ftq_quantizer_options),
        options.dim,
        options.bits,
        static_cast<ftq_rotation>(options.rotation),
        static_cast<ftq_estimator>(options.estimator),
        static_cast<ftq_metric>(options.metric),
        options.center.empty() ? nullptr : options.center.data(),
        options.seed};
    ftq_quantizer* handle = nullptr;
    check(ftq_quantizer_create(&c_options, &handle));
    handle_.reset(handle, ftq_quantizer_free);
  }

  static Quantizer fit(ftq_vectors sample, FitOptions options = {}) {
    const ftq_fit_options c_options = {sizeof(ftq_fit_options),
                                       options.bits,
                                       static_cast<ftq_metric>(options.metric),
                                       options.seed,
                                       options.queries,
                                       detail::report,
                                       &options.progress};
    ftq_quantizer* handle = nullptr;
    check(ftq_quantizer_fit(sample, &c_options, options.threads, &handle));
    return Quantizer(handle);
  }
  // Nothing for a plain quantizer.
  [[nodiscard]] std::optional<ftq_fit_report> fit_report() const {
    if (ftq_quantizer_is_fitted(get()) == 0) return std::nullopt;
    ftq_fit_report report = FTQ_FIT_REPORT_INIT;
    check(ftq_quantizer_get_fit(get(), &report));
    return report;
  }
  [[nodiscard]] double dropped_energy(ftq_vectors x, int threads = 0) const {
    double share = 0;
    check(ftq_dropped_energy(get(), x, &share, threads));
    return share;
  }

  static Quantizer from_bytes(std::span<const uint8_t> data) {
    ftq_quantizer* handle = nullptr;
    check(ftq_quantizer_from_bytes(data.data(), std::ssize(data), &handle));
    return Quantizer(handle);
  }
  [[nodiscard]] std::vector<uint8_t> to_bytes() const {
    return detail::sized<uint8_t>(
        [&](auto... out) { return ftq_quantizer_to_bytes(get(), out...); });
  }

  [[nodiscard]] const ftq_quantizer* get() const noexcept { return handle_.get(); }

  // Its `center` lasts as long as the quantizer.
  [[nodiscard]] QuantizerOptions options() const { return options_of(get()); }
  [[nodiscard]] int64_t dim() const { return options().dim; }
  [[nodiscard]] int64_t rotated_dim() const { return ftq_quantizer_rotated_dim(get()); }
  [[nodiscard]] int64_t code_size() const { return ftq_quantizer_code_size(get()); }

  [[nodiscard]] std::vector<float> rotate(ftq_vectors x, int threads = 0) const {
    return map_rows<float>(ftq_rotate, x, rotated_dim(), threads);
  }
  [[nodiscard]] std::vector<float> unrotate(ftq_vectors y, int threads = 0) const {
    return map_rows<float>(ftq_unrotate, y, dim(), threads);
  }
  [[nodiscard]] std::vector<uint8_t> signs(ftq_vectors x, int threads = 0) const {
    return map_rows<uint8_t>(ftq_signs, x, rotated_dim() / 8, threads);
  }
  [[nodiscard]] std::vector<uint8_t> encode(ftq_vectors x, int threads = 0) const {
    return map_rows<uint8_t>(ftq_encode, x, code_size(), threads);
  }
  [[nodiscard]] std::vector<float> decode(ftq_codes rows, int threads = 0) const {
    return map_rows<float>(ftq_decode, rows, dim(), threads);
  }
  [[nodiscard]] std::vector<float> decode_unbiased(ftq_codes rows, int threads = 0) const {
    return map_rows<float>(ftq_decode_unbiased, rows, dim(), threads);
  }

  // Into the caller's packed rows, without allocating.
  void signs(ftq_vectors x, std::span<uint8_t> out, int threads = 0) const {
    detail::require_room(out, x.rows, rotated_dim() / 8);
    check(ftq_signs(get(), x, out.data(), 0, threads));
  }
  void encode(ftq_vectors x, std::span<uint8_t> out, int threads = 0) const {
    detail::require_room(out, x.rows, code_size());
    check(ftq_encode(get(), x, out.data(), 0, threads));
  }

  [[nodiscard]] std::vector<float> score(ftq_vectors queries, ftq_codes rows,
                                         int threads = 0) const {
    auto out = detail::matrix<float>(queries.rows, rows.rows);
    check(ftq_score(get(), queries, rows, out.data(), 0, threads));
    return out;
  }
  [[nodiscard]] Results<float> search(ftq_vectors queries, ftq_codes rows, int64_t k,
                                      int threads = 0) const {
    Results<float> out(queries.rows, k);
    check(ftq_search(get(), queries, rows, k, out.scores.data(), out.ids.data(), threads));
    return out;
  }

 private:
  explicit Quantizer(ftq_quantizer* handle) : handle_(handle, ftq_quantizer_free) {}

  static QuantizerOptions options_of(const ftq_quantizer* handle) {
    ftq_quantizer_options c_options = FTQ_QUANTIZER_OPTIONS_INIT;
    check(ftq_quantizer_get_options(handle, &c_options));
    return {
        c_options.dim,
        c_options.bits,
        static_cast<Rotation>(c_options.rotation),
        static_cast<Estimator>(c_options.estimator),
        static_cast<Metric>(c_options.metric),
        {c_options.center, c_options.center != nullptr ? static_cast<size_t>(c_options.dim) : 0},
        c_options.seed};
  }

  template <class T, class Function, class Rows>
  std::vector<T> map_rows(Function function, Rows in, int64_t columns, int threads) const {
    auto out = detail::matrix<T>(in.rows, columns);
    check(function(get(), in, out.data(), 0, threads));
    return out;
  }

  std::shared_ptr<ftq_quantizer> handle_;
};

inline std::vector<int32_t> hamming(ftq_codes a, ftq_codes b, int threads = 0) {
  auto out = detail::matrix<int32_t>(a.rows, b.rows);
  check(ftq_hamming(a, b, out.data(), 0, threads));
  return out;
}

inline Results<int32_t> hamming_search(ftq_codes queries, ftq_codes rows, int64_t k,
                                       int threads = 0) {
  Results<int32_t> out(queries.rows, k);
  check(ftq_hamming_search(queries, rows, k, out.scores.data(), out.ids.data(), threads));
  return out;
}

inline std::vector<float> hamming_estimate(std::span<const int32_t> distances, int64_t rotated_dim,
                                           Estimate estimate = Estimate::cosine) {
  std::vector<float> out(distances.size());
  check(ftq_hamming_estimate(distances.data(), std::ssize(distances), rotated_dim,
                             static_cast<ftq_estimate>(estimate), out.data()));
  return out;
}

// `candidates` has equally many for each query.
inline Results<float> rerank(ftq_vectors queries, ftq_vectors originals,
                             std::span<const int64_t> candidates, int64_t k,
                             Metric metric = Metric::ip, int threads = 0) {
  Results<float> out(queries.rows, k);
  const int64_t count = queries.rows == 0 ? 0 : detail::rows_in(candidates.size(), queries.rows);
  check(ftq_rerank(static_cast<ftq_metric>(metric), queries, originals, candidates.data(), count, k,
                   out.scores.data(), out.ids.data(), threads));
  return out;
}

inline Results<float> merge_results(std::span<const Results<float>> shards, int64_t k,
                                    Metric metric = Metric::ip) {
  detail::require(!shards.empty(), "shards is empty");
  const int64_t queries = detail::rows_in(shards.front().ids.size(), shards.front().k);
  int64_t count = 0;
  for (const Results<float>& shard : shards) {
    detail::require(detail::rows_in(shard.ids.size(), shard.k) == queries &&
                        shard.scores.size() == shard.ids.size(),
                    "the shards do not have the same number of queries");
    count += shard.k;
  }
  Results<float> all(0, count);
  for (int64_t query = 0; query < queries; ++query) {
    for (const Results<float>& shard : shards) {
      const int64_t at = query * shard.k;
      all.scores.insert(all.scores.end(), shard.scores.begin() + at,
                        shard.scores.begin() + at + shard.k);
      all.ids.insert(all.ids.end(), shard.ids.begin() + at, shard.ids.begin() + at + shard.k);
    }
  }
  Results<float> out(queries, k);
  check(ftq_merge_results(static_cast<ftq_metric>(metric), all.scores.data(), all.ids.data(),
                          queries, count, k, out.scores.data(), out.ids.data()));
  return out;
}

// Copies share one immutable set.
class IdSet {
 public:
  explicit IdSet(std::span<const int64_t> ids) {
    ftq_id_set* handle = nullptr;
    check(ftq_id_set_create(ids.data(), std::ssize(ids), &handle));
    handle_.reset(handle, ftq_id_set_free);
  }

  [[nodiscard]] const ftq_id_set* get() const noexcept { return handle_.get(); }
  [[nodiscard]] std::span<const int64_t> ids() const noexcept {
    int64_t count = 0;
    const int64_t* first = ftq_id_set_ids(get(), &count);
    return {first, static_cast<size_t>(count)};
  }

 private:
  std::shared_ptr<ftq_id_set> handle_;
};

struct SearchOptions {
  std::optional<std::span<const int64_t>> allow = {};
  bool exhaustive = false;
  int threads = 0;
  std::span<const int64_t> deny = {};
  const IdSet* allow_set = nullptr;
  const IdSet* deny_set = nullptr;
  int64_t probes = 0;
};

struct ClusterOptions {
  int64_t count = 0;
  Progress progress = {};
  int threads = 0;
};

struct Clusters {
  int64_t count = 0;
  int64_t probes = 0;
};

// Query q has entries offsets[q] to offsets[q + 1] - 1, best first.
struct Matches {
  std::vector<int64_t> offsets;
  std::vector<float> scores;
  std::vector<int64_t> ids;
};

class Index {
 public:
  explicit Index(const Quantizer& quantizer)
      : Index(open([&](ftq_index** out) { return ftq_index_create(quantizer.get(), out); })) {}

  static Index load(const std::filesystem::path& path, bool mmap = false) {
    return open([&](ftq_index** out) {
      return ftq_index_load(path.c_str(), mmap ? FTQ_LOAD_MMAP : 0, out);
    });
  }
  static Index from_bytes(std::span<const uint8_t> data) {
    return open(
        [&](ftq_index** out) { return ftq_index_from_bytes(data.data(), std::ssize(data), out); });
  }
  void save(const std::filesystem::path& path) const { check(ftq_index_save(get(), path.c_str())); }
  [[nodiscard]] std::vector<uint8_t> to_bytes() const {
    return detail::sized<uint8_t>([&](auto... out) { return ftq_index_to_bytes(get(), out...); });
  }

  [[nodiscard]] ftq_index* get() noexcept { return handle_.get(); }
  [[nodiscard]] const ftq_index* get() const noexcept { return handle_.get(); }
  [[nodiscard]] int64_t size() const { return ftq_index_size(get()); }
  [[nodiscard]] Quantizer quantizer() const {
    return Quantizer::from_bytes(detail::sized<uint8_t>(
        [&](auto... out) { return ftq_quantizer_to_bytes(ftq_index_quantizer(get()), out...); }));
  }

  // Empty `ids` count on from the highest.
  void add(ftq_vectors x, std::span<const int64_t> ids = {}, int threads = 0) {
    check(ftq_index_add(get(), x, ids_for(x.rows, ids), threads));
  }
  void add_codes(ftq_codes rows, std::span<const int64_t> ids = {}, int threads = 0) {
    check(ftq_index_add_codes(get(), rows, ids_for(rows.rows, ids), threads));
  }
  void replace(ftq_vectors x, std::span<const int64_t> ids, int threads = 0) {
    check(ftq_index_replace(get(), x, ids_for(x.rows, ids), threads));
  }
  void replace_codes(ftq_codes rows, std::span<const int64_t> ids, int threads = 0) {
    check(ftq_index_replace_codes(get(), rows, ids_for(rows.rows, ids), threads));
  }
  // Returns how many it found.
  int64_t remove(std::span<const int64_t> ids) {
    int64_t removed = 0;
    check(ftq_index_remove(get(), ids.data(), std::ssize(ids), &removed));
    return removed;
  }

  void cluster(ClusterOptions options = {}) {
    const ftq_cluster_options c_options = {sizeof(ftq_cluster_options), options.count,
                                           detail::report, &options.progress};
    check(ftq_index_cluster(get(), &c_options, options.threads));
  }
  [[nodiscard]] Clusters clusters() const {
    Clusters out;
    check(ftq_index_get_clusters(get(), &out.count, &out.probes));
    return out;
  }

  [[nodiscard]] bool contains(int64_t id) const {
    uint8_t found = 0;
    check(ftq_index_contains(get(), &id, 1, &found));
    return found != 0;
  }
  [[nodiscard]] std::vector<int64_t> ids() const {
    return detail::sized<int64_t>([&](auto... out) { return ftq_index_ids(get(), out...); });
  }
  [[nodiscard]] std::vector<uint8_t> codes(std::span<const int64_t> ids) const {
    auto out = detail::matrix<uint8_t>(std::ssize(ids),
                                       ftq_quantizer_code_size(ftq_index_quantizer(get())));
    check(ftq_index_codes(get(), ids.data(), std::ssize(ids), out.data(), 0));
    return out;
  }

  [[nodiscard]] Results<float> search(ftq_vectors queries, int64_t k,
                                      const SearchOptions& options = {}) const {
    const ftq_search_options c_options = in_c(options);
    Results<float> out(queries.rows, k);
    check(ftq_index_search(get(), queries, k, &c_options, out.scores.data(), out.ids.data(),
                           options.threads));
    return out;
  }

  [[nodiscard]] Matches search_range(ftq_vectors queries, float threshold,
                                     const SearchOptions& options = {},
                                     int64_t max_results = 0) const {
    const ftq_search_options c_options = in_c(options);
    ftq_matches* found = nullptr;
    check(ftq_index_search_range(get(), queries, threshold, max_results, &c_options,
                                 options.threads, &found));
    const std::unique_ptr<ftq_matches, decltype(&ftq_matches_free)> owner(found, ftq_matches_free);
    const int64_t count = found->offsets[found->queries];
    return {{found->offsets, found->offsets + found->queries + 1},
            {found->scores, found->scores + count},
            {found->ids, found->ids + count}};
  }

 private:
  static ftq_search_options in_c(const SearchOptions& options) {
    const std::span<const int64_t> allow = options.allow.value_or(std::span<const int64_t>());
    const auto set = [](const IdSet* ids) { return ids != nullptr ? ids->get() : nullptr; };
    return {sizeof(ftq_search_options), options.exhaustive ? 1 : 0,
            options.allow ? 1 : 0,      allow.data(),
            std::ssize(allow),          options.deny.data(),
            std::ssize(options.deny),   set(options.allow_set),
            set(options.deny_set),      options.probes};
  }

  struct Free {
    void operator()(ftq_index* index) const { ftq_index_free(index); }
  };

  explicit Index(ftq_index* handle) : handle_(handle) {}

  template <class Open>
  static Index open(const Open& function) {
    ftq_index* handle = nullptr;
    check(function(&handle));
    return Index(handle);
  }

  static const int64_t* ids_for(int64_t rows, std::span<const int64_t> ids) {
    detail::require(ids.empty() || std::ssize(ids) == rows,
                    "ids must be empty or have one for each row");
    return ids.empty() ? nullptr : ids.data();
  }

  std::unique_ptr<ftq_index, Free> handle_;
};

// Encodes packed keys or values. To write into a strided cache, call ftq_kv_encode.
inline std::vector<uint8_t> kv_encode(ftq_kv_vectors x, const Quantizer& quantizer,
                                      std::span<const float> centers = {}, int threads = 0) {
  detail::require(centers.empty() || detail::rows_in(centers.size(), x.dim) == x.heads,
                  "centers must be empty or have a row for each head");
  auto out = detail::matrix<uint8_t>(x.heads * x.tokens, quantizer.code_size());
  check(ftq_kv_encode(quantizer.get(), x, centers.empty() ? nullptr : centers.data(), out.data(), 0,
                      0, threads));
  return out;
}

// Writes into `out`, and into `lse` unless that is empty.
inline void attention(ftq_vectors queries, ftq_kv_codes keys, ftq_kv_codes values,
                      const Quantizer& key_quantizer, const Quantizer& value_quantizer,
                      std::span<float> out, std::span<float> lse = {},
                      const ftq_attention_options& options = FTQ_ATTENTION_OPTIONS_INIT,
                      int threads = 0) {
  detail::require_room(out, queries.rows, value_quantizer.dim());
  detail::require(lse.empty() || std::ssize(lse) == queries.rows,
                  "lse must be empty or have one for each head");
  check(ftq_attention(key_quantizer.get(), value_quantizer.get(), queries, keys, values, &options,
                      out.data(), lse.empty() ? nullptr : lse.data(), threads));
}

inline void merge_attention(std::span<float> out, std::span<float> lse,
                            std::span<const float> other_out, std::span<const float> other_lse) {
  detail::require(out.size() == other_out.size() && lse.size() == other_lse.size(),
                  "the two parts differ in size");
  check(ftq_merge_attention(out.data(), lse.data(), other_out.data(), other_lse.data(),
                            std::ssize(lse), detail::rows_in(out.size(), std::ssize(lse))));
}

}  // namespace ftq
