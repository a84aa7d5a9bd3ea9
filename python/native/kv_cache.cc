#include "arrays.h"

namespace ftq::python {
namespace {

using KvCache = Handle<ftq_kv_cache>;

// From the package's tuple of them, which keeps the arrays alive.
ftq_kv_attend_options AttendOptions(PyObject* given) {
  const In mask(Item(given, 4));
  ftq_kv_attend_options options = FTQ_KV_ATTEND_OPTIONS_INIT;
  options.scale = From<double>(Item(given, 0));
  options.softcap = From<double>(Item(given, 1));
  options.causal = From<int32_t>(Item(given, 2));
  options.sliding_window = From<int64_t>(Item(given, 3));
  options.mask = Data<const void>(mask);
  options.mask_head_stride = Stride(mask);
  options.mask_token_stride = Stride(mask, 1);
  options.sink_logits = Data<const float>(In(Item(given, 5)));
  return options;
}

}  // namespace

void BindKvCache(Scope& module) {
  module.Class<KvCache>("ftq._native.KVCache")
      .Function(
          "create",
          [](int64_t kv_heads, int64_t dim, int64_t value_dim, int key_bits, int value_bits,
             int64_t sinks, int64_t window, uint64_t seed, int64_t sliding_window, int codec) {
            const ftq_kv_cache_options options = {sizeof options, kv_heads,       dim,   value_dim,
                                                  key_bits,       value_bits,     sinks, window,
                                                  seed,           sliding_window, codec, 0};
            return New(ftq_kv_cache_free, ftq_kv_cache_create, &options);
          })
      .Function("from_bytes",
                [](const In& data) {
                  return New(ftq_kv_cache_free, ftq_kv_cache_from_bytes, data.buf, Length(data));
                })
      .Function("load",
                [](const char* path) { return New(ftq_kv_cache_free, ftq_kv_cache_load, path); })
      .Method("copy",
              [](const KvCache& cache) {
                return New(ftq_kv_cache_free, ftq_kv_cache_copy, cache.Get());
              })
      .Method("to_bytes", Sized<ftq_kv_cache, void, ftq_kv_cache_to_bytes>())
      .Method("save", [](const KvCache& cache,
                         const char* path) { Call(ftq_kv_cache_save, cache.Get(), path); })
      .Method("options",
              [](const KvCache& cache) {
                ftq_kv_cache_options o = FTQ_KV_CACHE_OPTIONS_INIT;
                Call(ftq_kv_cache_get_options, cache.Get(), &o);
                return TupleOf(o.kv_heads, o.dim, o.value_dim, o.key_bits, o.value_bits, o.sinks,
                               o.window, o.seed, o.sliding_window, o.codec);
              })
      .Method("tokens", [](const KvCache& cache) { return ftq_kv_cache_tokens(cache.Get()); })
      .Method("first_token",
              [](const KvCache& cache) { return ftq_kv_cache_first_token(cache.Get()); })
      .Method("mark_sink", [](const KvCache& cache,
                              int64_t cell) { Call(ftq_kv_cache_mark_sink, cache.Get(), cell); })
      .Method("nbytes", [](const KvCache& cache) { return ftq_kv_cache_nbytes(cache.Get()); })
      .Method("truncate", [](const KvCache& cache,
                             int64_t tokens) { Call(ftq_kv_cache_truncate, cache.Get(), tokens); })
      .Method("read",
              [](const KvCache& cache, int64_t first, const Out& keys, const Out& values) {
                Call(ftq_kv_cache_read, cache.Get(), first, Length(keys, 1), Data<float>(keys),
                     Data<float>(values));
              })
      .Method(
          "append",
          [](const KvCache& cache, PyObject* keys, PyObject* values, const In& cells, int threads) {
            Call(ftq_kv_cache_append, cache.Get(), Source(keys).Heads(), Source(values).Heads(),
                 Data<const int64_t>(cells), threads);
          })
      .Method(
          "attend",
          [](const KvCache& cache, PyObject* queries, PyObject* how, const Out& out, int threads) {
            const ftq_kv_attend_options options = AttendOptions(how);
            Call(ftq_kv_cache_attend, cache.Get(), Source(queries).Heads(), &options,
                 Data<float>(out), threads);
          })
      .Method("extend", [](const KvCache& cache, PyObject* keys, PyObject* values, const In& cells,
                           PyObject* queries, PyObject* how, const Out& out, int threads) {
        const ftq_kv_attend_options options = AttendOptions(how);
        Call(ftq_kv_cache_extend, cache.Get(), Source(keys).Heads(), Source(values).Heads(),
             Data<const int64_t>(cells), Source(queries).Heads(), &options, Data<float>(out),
             threads);
      });
}

}  // namespace ftq::python
