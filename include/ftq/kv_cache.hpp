// kv_cache.h, in C++.
#pragma once

#include <ftq/base.hpp>

namespace ftq {

struct KVCacheOptions {
  int64_t kv_heads = 0;
  int64_t dim = 0;
  int64_t value_dim = 0;
  int key_bits = 4;
  int value_bits = 4;
  int64_t sinks = 1;
  int64_t window = 32;
  uint64_t seed = 0;
  int64_t sliding_window = 0;
  Codec codec = Codec::nearest;
};

// A view of packed floats: heads × tokens × dim.
inline ftq_kv_vectors heads(std::span<const float> data, int64_t count, int64_t dim) {
  const int64_t rows = detail::rows_in(data.size(), dim);
  return {data.data(), count,  detail::rows_in(static_cast<size_t>(rows), count), dim, 0,
          0,           FTQ_F32};
}

class KVCache {
 public:
  explicit KVCache(const KVCacheOptions& o) {
    const ftq_kv_cache_options c_options = {sizeof c_options,
                                            o.kv_heads,
                                            o.dim,
                                            o.value_dim,
                                            o.key_bits,
                                            o.value_bits,
                                            o.sinks,
                                            o.window,
                                            o.seed,
                                            o.sliding_window,
                                            static_cast<ftq_codec>(o.codec),
                                            0};
    *this = open(ftq_kv_cache_create, &c_options);
  }
  [[nodiscard]] KVCache copy() const { return open(ftq_kv_cache_copy, get()); }

  static KVCache load(const std::filesystem::path& path) {
    return open(ftq_kv_cache_load, detail::utf8(path).c_str());
  }
  static KVCache from_bytes(std::span<const uint8_t> data) {
    return open(ftq_kv_cache_from_bytes, data.data(), std::ssize(data));
  }
  void save(const std::filesystem::path& path) const {
    check(ftq_kv_cache_save(get(), detail::utf8(path).c_str()));
  }
  [[nodiscard]] std::vector<uint8_t> to_bytes() const {
    return detail::sized<uint8_t>(
        [&](auto... out) { return ftq_kv_cache_to_bytes(get(), out...); });
  }

  [[nodiscard]] ftq_kv_cache* get() noexcept { return handle_.get(); }
  [[nodiscard]] const ftq_kv_cache* get() const noexcept { return handle_.get(); }
  [[nodiscard]] int64_t size() const { return ftq_kv_cache_tokens(get()); }
  [[nodiscard]] int64_t first_token() const { return ftq_kv_cache_first_token(get()); }
  [[nodiscard]] int64_t nbytes() const { return ftq_kv_cache_nbytes(get()); }
  [[nodiscard]] KVCacheOptions options() const {
    ftq_kv_cache_options o = FTQ_KV_CACHE_OPTIONS_INIT;
    check(ftq_kv_cache_get_options(get(), &o));
    return {o.kv_heads, o.dim,    o.value_dim, o.key_bits,       o.value_bits,
            o.sinks,    o.window, o.seed,      o.sliding_window, static_cast<Codec>(o.codec)};
  }

  // Empty `cells` add at the end.
  void append(ftq_kv_vectors keys, ftq_kv_vectors values, std::span<const int64_t> cells = {},
              int threads = 0) {
    check(ftq_kv_cache_append(get(), keys, values, cells_for(keys, cells), threads));
  }
  void mark_sink(int64_t cell) { check(ftq_kv_cache_mark_sink(get(), cell)); }
  void truncate(int64_t tokens) { check(ftq_kv_cache_truncate(get(), tokens)); }

  void attend(ftq_kv_vectors queries, std::span<float> out,
              const ftq_kv_attend_options& how = FTQ_KV_ATTEND_OPTIONS_INIT,
              int threads = 0) const {
    require_room(out, queries, how);
    check(ftq_kv_cache_attend(get(), queries, &how, out.data(), threads));
  }
  void extend(ftq_kv_vectors keys, ftq_kv_vectors values, ftq_kv_vectors queries,
              std::span<float> out, const ftq_kv_attend_options& how = FTQ_KV_ATTEND_OPTIONS_INIT,
              std::span<const int64_t> cells = {}, int threads = 0) {
    require_room(out, queries, how);
    check(ftq_kv_cache_extend(get(), keys, values, cells_for(keys, cells), queries, &how,
                              out.data(), threads));
  }

  // Each is kv_heads × count rows.
  [[nodiscard]] std::vector<float> keys(int64_t first, int64_t count) const {
    auto out = room_for(count, options().dim);
    check(ftq_kv_cache_read(get(), first, count, out.data(), nullptr));
    return out;
  }
  [[nodiscard]] std::vector<float> values(int64_t first, int64_t count) const {
    auto out = room_for(count, options().value_dim);
    check(ftq_kv_cache_read(get(), first, count, nullptr, out.data()));
    return out;
  }

 private:
  struct Free {
    void operator()(ftq_kv_cache* cache) const { ftq_kv_cache_free(cache); }
  };

  KVCache() = default;

  template <class Function, class... Arguments>
  static KVCache open(Function function, Arguments... arguments) {
    ftq_kv_cache* handle = nullptr;
    check(function(arguments..., &handle));
    KVCache cache;
    cache.handle_.reset(handle);
    return cache;
  }

  static const int64_t* cells_for(ftq_kv_vectors keys, std::span<const int64_t> cells) {
    detail::require(cells.empty() || std::ssize(cells) == keys.tokens,
                    "cells must be empty or have one for each token");
    return cells.empty() ? nullptr : cells.data();
  }

  [[nodiscard]] std::vector<float> room_for(int64_t count, int64_t dim) const {
    return detail::matrix<float>(count <= size() ? count : 0, options().kv_heads * dim);
  }

  void require_room(std::span<float> out, ftq_kv_vectors queries,
                    const ftq_kv_attend_options& how) const {
    const int64_t row = options().value_dim * 4;
    const int64_t token = how.out_token_stride != 0 ? how.out_token_stride : row;
    const int64_t head = how.out_head_stride != 0 ? how.out_head_stride : queries.tokens * token;
    detail::require(
        queries.heads <= 0 || queries.tokens <= 0 ||
            (queries.heads - 1) * head + (queries.tokens - 1) * token + row <= 4 * std::ssize(out),
        "out does not have a row for each query");
  }

  std::unique_ptr<ftq_kv_cache, Free> handle_;
};

}  // namespace ftq
