#include <ftq/kv_cache.h>

#include "core/base/file.h"
#include "kv/abi/heads.h"
#include "kv/cache/cache_file.h"

using namespace ftq::kv;

namespace {

KvCache& CacheOf(ftq_kv_cache* handle) {
  return NotNull(reinterpret_cast<KvCache*>(handle), "cache");
}
const KvCache& CacheOf(const ftq_kv_cache* handle) {
  return NotNull(reinterpret_cast<const KvCache*>(handle), "cache");
}

ftq_kv_cache_options CheckCacheOptions(const ftq_kv_cache_options* options) {
  return CheckOptions(&NotNull(options, "options"), FTQ_KV_CACHE_OPTIONS_INIT,
                      offsetof(ftq_kv_cache_options, sliding_window));
}

NewTokens CheckTokens(const KvCache& cache, const ftq_kv_vectors& keys,
                      const ftq_kv_vectors& values, const int64_t* cells) {
  const ftq_kv_cache_options& options = cache.Options();
  Require(keys.heads == options.kv_heads && values.heads == options.kv_heads, "keys have ",
          keys.heads, " heads and values ", values.heads, ", and both should have ",
          options.kv_heads);
  Require(keys.tokens == values.tokens, "keys have ", keys.tokens, " tokens, but values ",
          values.tokens);
  return {CheckKvVectors(keys, "keys", options.dim),
          CheckKvVectors(values, "values", options.value_dim),
          {cells, CheckCount(keys.tokens, "keys: tokens")}};
}

// For a cache that has, or is about to have, so many tokens.
std::pair<AttentionRequest, ByQuery<uint8_t>> CheckQueries(const KvCache& cache, size_t tokens,
                                                           const ftq_kv_vectors& queries,
                                                           const ftq_kv_attend_options* options,
                                                           float* out) {
  const ftq_kv_attend_options given = CheckOptions(options, FTQ_KV_ATTEND_OPTIONS_INIT);
  AttentionRequest request = CheckRequest(CheckKvVectors(queries, "queries", cache.Options().dim),
                                          cache.Options().kv_heads, given.scale, given.softcap);
  const size_t positions = request.Positions();
  request.causal = given.causal != 0 && (tokens > 0 || positions > 1);
  const int64_t own = cache.Options().sliding_window;
  const bool is_aligned = request.causal || (own > 0 && given.causal == 0);  // with the last tokens
  Require(!is_aligned || positions <= tokens, "queries: there are ", positions,
          " for each head, but only ", tokens, " tokens");
  Require(given.sliding_window == 0 || (given.sliding_window > 0 && given.causal != 0),
          "sliding_window must be positive, and needs causal queries");
  Require(own == 0 || ((given.causal != 0 || given.mask != nullptr) && given.sliding_window <= own),
          "the cache keeps a sliding_window of ", own,
          ", so queries must be causal and see no more, unless a mask shows them later tokens");
  if (const int64_t seen = given.sliding_window > 0 ? given.sliding_window : own; seen > 0)
    request.sliding_window = std::min<int64_t>(seen, FTQ_MAX_KV_TOKENS);

  if (given.mask != nullptr) {
    Require(given.mask_dtype == FTQ_F32 || given.mask_dtype == FTQ_F16,
            "mask_dtype must be FTQ_F32 or FTQ_F16");
    request.half_mask = given.mask_dtype == FTQ_F16;
    const auto stride = [&](size_t rows, int64_t bytes, const char* name) {
      const size_t row_bytes = tokens * (request.half_mask ? 2 : 4);
      return bytes == 0 ? 0 : CheckRows(given.mask, rows, row_bytes, bytes, "mask", name);
    };
    request.mask = {static_cast<const uint8_t*>(given.mask),
                    stride(request.queries.count, given.mask_head_stride, "mask_head_stride"),
                    stride(positions, given.mask_token_stride, "mask_token_stride")};
  }
  request.sink_logits = given.sink_logits;
  for (size_t head = 0; given.sink_logits != nullptr && head < request.queries.count; ++head) {
    if (!(LoadAt<float>(given.sink_logits, head) < INFINITY))
      Fail(FTQ_ERROR_VALUE, "sink_logits: head ", head, " is NaN or +infinity");
  }
  const Heads<CodeBuffer> rows =
      CheckKvOutput(out, request.queries, cache.Options().value_dim * sizeof(float),
                    given.out_head_stride, given.out_token_stride);
  return {request, {rows.first.data.data, rows.stride, rows.first.data.stride}};
}

}  // namespace

ftq_status ftq_kv_cache_create(const ftq_kv_cache_options* options, ftq_kv_cache** cache) {
  return Create(cache, "cache",
                [&] { return std::make_unique<KvCache>(CheckCacheOptions(options)); });
}

ftq_status ftq_kv_cache_copy(const ftq_kv_cache* cache, ftq_kv_cache** copy) {
  return Create(copy, "copy", [&] { return std::make_unique<KvCache>(CacheOf(cache)); });
}

void ftq_kv_cache_free(ftq_kv_cache* cache) { delete reinterpret_cast<KvCache*>(cache); }

ftq_status ftq_kv_cache_get_options(const ftq_kv_cache* cache, ftq_kv_cache_options* options) {
  return Guard(
      [&] { WriteOptions(CacheOf(cache).Options(), CheckCacheOptions(options).size, options); });
}

int64_t ftq_kv_cache_tokens(const ftq_kv_cache* cache) {
  return cache == nullptr ? 0 : static_cast<int64_t>(CacheOf(cache).Size());
}

int64_t ftq_kv_cache_first_token(const ftq_kv_cache* cache) {
  return cache == nullptr ? 0 : static_cast<int64_t>(CacheOf(cache).First());
}

int64_t ftq_kv_cache_nbytes(const ftq_kv_cache* cache) {
  return cache == nullptr ? 0 : static_cast<int64_t>(CacheOf(cache).Bytes());
}

ftq_status ftq_kv_cache_append(ftq_kv_cache* cache, ftq_kv_vectors keys, ftq_kv_vectors values,
                               const int64_t* cells, int32_t threads) {
  return Guard([&] {
    CacheOf(cache).Append(ContextFor(threads), CheckTokens(CacheOf(cache), keys, values, cells));
  });
}

ftq_status ftq_kv_cache_mark_sink(ftq_kv_cache* cache, int64_t cell) {
  return Guard([&] {
    Require(cell >= 0 && cell < FTQ_MAX_KV_TOKENS, "cell must be from 0 to ", FTQ_MAX_KV_TOKENS - 1,
            ", not ", cell);
    CacheOf(cache).MarkSink(cell);
  });
}

ftq_status ftq_kv_cache_truncate(ftq_kv_cache* cache, int64_t tokens) {
  return Guard([&] {
    KvCache& own = CacheOf(cache);
    Require(tokens >= 0 && std::cmp_less_equal(tokens, own.Size()), "tokens must be from 0 to ",
            own.Size(), ", not ", tokens);
    own.Truncate(tokens);
  });
}

ftq_status ftq_kv_cache_attend(const ftq_kv_cache* cache, ftq_kv_vectors queries,
                               const ftq_kv_attend_options* options, float* out, int32_t threads) {
  return Guard([&] {
    const KvCache& own = CacheOf(cache);
    const auto [request, rows] = CheckQueries(own, own.Size(), queries, options, out);
    Require(own.EndsWithNewest() || request.sliding_window >= own.Size(),
            "sliding_window: the latest tokens were written to cells that are not the last ones; "
            "give a mask instead");
    WarnIf(
        !own.EndsWithNewest() && request.causal && request.Positions() > 1,
        "causal queries are taken for those of the last cells, but the latest tokens were written "
        "to others; give a mask, and turn causal off");
    own.Attend(ContextFor(threads), request, rows);
  });
}

ftq_status ftq_kv_cache_extend(ftq_kv_cache* cache, ftq_kv_vectors keys, ftq_kv_vectors values,
                               const int64_t* cells, ftq_kv_vectors queries,
                               const ftq_kv_attend_options* options, float* out, int32_t threads) {
  return Guard([&] {
    KvCache& own = CacheOf(cache);
    const NewTokens added = CheckTokens(own, keys, values, cells);
    Require(queries.tokens == keys.tokens, "keys have ", keys.tokens, " tokens, but queries ",
            queries.tokens);
    const auto [request, rows] = CheckQueries(own, own.SizeWith(added), queries, options, out);
    Require(cells == nullptr || !request.causal,
            "cells have no order: give a mask, and turn causal off");
    own.Extend(ContextFor(threads), added, request, rows);
  });
}

ftq_status ftq_kv_cache_read(const ftq_kv_cache* cache, int64_t first, int64_t count, float* keys,
                             float* values) {
  return Guard([&] {
    const KvCache& own = CacheOf(cache);
    const auto size = static_cast<int64_t>(own.Size());
    Require(first >= 0 && count >= 0 && count <= size - first, count, " tokens from ", first,
            " are not all among the cache's ", size);
    Require(count == 0 || std::cmp_greater_equal(first, own.First()),
            "the sliding window has dropped the tokens before ", own.First());
    own.Read(AnyContext().kernels, first, count, keys, values);
  });
}

ftq_status ftq_kv_cache_to_bytes(const ftq_kv_cache* cache, void* out, int64_t capacity,
                                 int64_t* size) {
  return Guard([&] {
    CacheFile::Write(CacheOf(cache), [&](std::span<const Bytes> pieces) {
      CopyOut(pieces, out, capacity, NotNull(size, "size"));
    });
  });
}

ftq_status ftq_kv_cache_from_bytes(const void* data, int64_t size, ftq_kv_cache** cache) {
  return Create(cache, "cache",
                [&] { return CacheFile::Read(CheckBytes(data, size), "the cache"); });
}

ftq_status ftq_kv_cache_save(const ftq_kv_cache* cache, const char* path) {
  return Guard([&] {
    CacheFile::Write(CacheOf(cache), [&](std::span<const Bytes> pieces) {
      ReplaceFile(&NotNull(path, "path"), pieces);
    });
  });
}

ftq_status ftq_kv_cache_load(const char* path, ftq_kv_cache** cache) {
  return Create(cache, "cache", [&] {
    const InputFile file(&NotNull(path, "path"));
    const std::shared_ptr<uint8_t> mapped = file.Size() > 0 ? file.Map(0, file.Size()) : nullptr;
    return CacheFile::Read({mapped.get(), file.Size()}, Text("'", path, "'"));
  });
}
