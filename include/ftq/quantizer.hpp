// quantizer.h, in C++.
#pragma once

#include <ftq/base.hpp>

namespace ftq {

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
  Codec codec = Codec::nearest;
};

struct FitOptions {
  double bits = 1;
  Metric metric = Metric::ip;
  uint64_t seed = 0;
  ftq_vectors queries = {};
  Progress progress = {};
  int threads = 0;
  Codec codec = Codec::nearest;
};

// See ftq_scan_options. An empty span is the same as none.
struct ScanOptions {
  std::span<const uint8_t> blocks = {};
  std::span<const uint8_t> allow = {};
  std::optional<float> threshold = {};

  [[nodiscard]] ftq_scan_options for_rows(int64_t rows) const {
    detail::require(allow.empty() || 8 * std::ssize(allow) >= rows,
                    "allow does not have a bit for each row");
    return {sizeof(ftq_scan_options), blocks.empty() ? nullptr : blocks.data(),
            std::ssize(blocks),       allow.empty() ? nullptr : allow.data(),
            threshold ? 1 : 0,        threshold.value_or(0.0F)};
  }
};

struct ScoresAndErrors {
  std::vector<float> scores;
  std::vector<float> errors;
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
        options.seed,
        static_cast<ftq_codec>(options.codec),
        0};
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
                                       &options.progress,
                                       static_cast<ftq_codec>(options.codec),
                                       0};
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

  // See query.h. `picks` has equally many row numbers for each query.
  [[nodiscard]] ScoresAndErrors score_rows(ftq_vectors queries, ftq_codes rows,
                                           std::span<const int64_t> picks, int threads = 0) const {
    ScoresAndErrors out = {std::vector<float>(picks.size()), std::vector<float>(picks.size())};
    if (picks.empty()) return out;
    check(ftq_score_rows(get(), queries, rows, picks.data(),
                         detail::rows_in(picks.size(), queries.rows), out.scores.data(),
                         out.errors.data(), threads));
    return out;
  }
  [[nodiscard]] float score_pair(const uint8_t* a, const uint8_t* b) const noexcept {
    return ftq_score_pair(get(), a, b);
  }
  [[nodiscard]] std::vector<float> score_pairs(ftq_codes a, ftq_codes b, int threads = 0) const {
    auto out = detail::matrix<float>(a.rows, 1);
    check(ftq_score_pairs(get(), a, b, out.data(), threads));
    return out;
  }
  [[nodiscard]] int64_t block_size() const { return ftq_block_size(get()); }
  [[nodiscard]] std::vector<uint8_t> pack(ftq_codes rows, int threads = 0) const {
    auto out = detail::matrix<uint8_t>(rows.rows > 0 ? (rows.rows - 1) / FTQ_BLOCK_ROWS + 1 : 0,
                                       block_size());
    check(ftq_pack(get(), rows, out.data(), std::ssize(out), threads));
    return out;
  }
  [[nodiscard]] Results<float> scan(ftq_vectors queries, ftq_codes rows, int64_t k,
                                    const ScanOptions& options, int threads = 0) const {
    const ftq_scan_options c_options = options.for_rows(rows.rows);
    Results<float> out(queries.rows, k);
    check(
        ftq_scan(get(), queries, rows, k, &c_options, out.scores.data(), out.ids.data(), threads));
    return out;
  }

  // See integer.h.
  [[nodiscard]] std::vector<uint8_t> signs_int(ftq_int_vectors x, int threads = 0) const {
    return map_rows<uint8_t>(ftq_signs_int, x, rotated_dim() / 8, threads);
  }
  [[nodiscard]] std::vector<uint8_t> encode_int(ftq_int_vectors x, int threads = 0) const {
    return map_rows<uint8_t>(ftq_encode_int, x, code_size(), threads);
  }
  [[nodiscard]] std::vector<float> score_int(ftq_int_vectors queries, ftq_codes rows,
                                             int threads = 0) const {
    auto out = detail::matrix<float>(queries.rows, rows.rows);
    check(ftq_score_int(get(), queries, rows, out.data(), 0, threads));
    return out;
  }
  [[nodiscard]] Results<float> search_int(ftq_int_vectors queries, ftq_codes rows, int64_t k,
                                          int threads = 0) const {
    Results<float> out(queries.rows, k);
    check(ftq_search_int(get(), queries, rows, k, out.scores.data(), out.ids.data(), threads));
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
        c_options.seed,
        static_cast<Codec>(c_options.codec)};
  }

  template <class T, class Function, class Rows>
  std::vector<T> map_rows(Function function, Rows in, int64_t columns, int threads) const {
    auto out = detail::matrix<T>(in.rows, columns);
    check(function(get(), in, out.data(), 0, threads));
    return out;
  }

  std::shared_ptr<ftq_quantizer> handle_;
};

}  // namespace ftq
