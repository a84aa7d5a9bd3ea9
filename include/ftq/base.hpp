// Errors, ISAs, views and results, in C++.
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
enum class Codec : ftq_codec {
  nearest = FTQ_CODEC_NEAREST,
  trellis = FTQ_CODEC_TRELLIS,
  uniform = FTQ_CODEC_UNIFORM
};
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
  const bool valid = rows > 0 && columns > 0 && rows <= INT64_MAX / columns;
  return std::vector<T>(valid ? static_cast<size_t>(rows * columns) : 0);
}

template <class T>
void require_room(std::span<T> out, int64_t rows, int64_t columns) {
  require(rows_in(out.size(), columns) == rows, "out does not have one row for each row of input");
}

// The C ABI takes the system's own bytes, and on Windows UTF-8.
inline std::string utf8(const std::filesystem::path& path) {
  const std::u8string text = path.u8string();
  return {text.begin(), text.end()};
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
inline ftq_int_vectors int_vectors(std::span<const int8_t> data, int64_t dim) {
  return {data.data(), detail::rows_in(data.size(), dim), dim, 0, FTQ_INT8};
}
inline ftq_int_vectors int_vectors(std::span<const int16_t> data, int64_t dim) {
  return {data.data(), detail::rows_in(data.size(), dim), dim, 0, FTQ_INT16};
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

// Called with the share of a long call that is done. It must not throw.
using Progress = std::function<void(double done)>;

namespace detail {

inline void report(void* progress, double done) {
  if (const Progress& function = *static_cast<Progress*>(progress)) function(done);
}

}  // namespace detail

}  // namespace ftq
