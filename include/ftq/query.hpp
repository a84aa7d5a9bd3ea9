// The prepared query of query.h, in C++. Its other calls are methods of Quantizer.
#pragma once

#include <ftq/quantizer.hpp>

namespace ftq {

// It keeps its quantizer alive.
class Query {
 public:
  explicit Query(Quantizer quantizer) : quantizer_(std::move(quantizer)) {
    ftq_query* handle = nullptr;
    check(ftq_query_create(quantizer_.get(), &handle));
    handle_.reset(handle);
  }

  [[nodiscard]] ftq_query* get() const noexcept { return handle_.get(); }

  void set(ftq_vectors row) { check(ftq_query_set(get(), row)); }
  void set(std::span<const float> row) { set({row.data(), 1, std::ssize(row), 0, FTQ_F32}); }
  void set_code(const uint8_t* code) { check(ftq_query_set_code(get(), code)); }

  [[nodiscard]] float score(const uint8_t* code) const noexcept {
    return ftq_query_score(get(), code);
  }
  void score_many(std::span<const uint8_t* const> rows, std::span<float> out) const {
    detail::require(out.size() == rows.size(), "out does not have one float for each code");
    ftq_query_score_many(get(), rows.data(), std::ssize(rows), out.data());
  }
  [[nodiscard]] float error(const uint8_t* code) const noexcept {
    return ftq_query_error(get(), code);
  }

  [[nodiscard]] Results<float> search(ftq_codes rows, int64_t k, const ScanOptions& options) const {
    const ftq_scan_options c_options = options.for_rows(rows.rows);
    Results<float> out(1, k);
    check(ftq_query_scan(get(), rows, k, &c_options, out.scores.data(), out.ids.data()));
    return out;
  }

 private:
  struct Free {
    void operator()(ftq_query* query) const noexcept { ftq_query_free(query); }
  };

  Quantizer quantizer_;
  std::unique_ptr<ftq_query, Free> handle_;
};

}  // namespace ftq
