#include "arrays.h"

namespace ftq::python {
namespace {

using KvCache = Handle<ftq_kv_cache>;

// From the package's tuple of them, which keeps the arrays alive.
ftq_kv_attend_options AttendOptions(const nb::tuple& given) {
  const auto array = [&](size_t i) { return given[i].is_none() ? In() : nb::cast<In>(given[i]); };
  const In mask = array(4);
  ftq_kv_attend_options options = FTQ_KV_ATTEND_OPTIONS_INIT;
  options.scale = nb::cast<double>(given[0]);
  options.softcap = nb::cast<double>(given[1]);
  options.causal = nb::cast<int32_t>(given[2]);
  options.sliding_window = nb::cast<int64_t>(given[3]);
  options.mask = Data<const void>(mask);
  options.mask_head_stride = Stride(mask);
  options.mask_token_stride = Stride(mask, 1);
  options.sink_logits = Data<const float>(array(5));
  return options;
}

}  // namespace

void BindKvCache(nb::module_& module) {
  nb::class_<KvCache>(module, "KVCache")
      .def_static("create",
                  [](int64_t kv_heads, int64_t dim, int64_t value_dim, int key_bits, int value_bits,
                     int64_t sinks, int64_t window, uint64_t seed) {
                    const ftq_kv_cache_options options = {sizeof options, kv_heads, dim, value_dim,
                                                          key_bits, value_bits, sinks, window, seed};
                    return New(ftq_kv_cache_free, ftq_kv_cache_create, &options);
                  })
      .def_static("from_bytes",
                  [](const In& data) {
                    return New(ftq_kv_cache_free, ftq_kv_cache_from_bytes, data.data(), Length(data));
                  })
      .def_static("load", [](const nb::bytes& path) {
                    return New(ftq_kv_cache_free, ftq_kv_cache_load, path.c_str());
                  })
      .def("copy", [](const KvCache& cache) { return New(ftq_kv_cache_free, ftq_kv_cache_copy, cache.Get()); })
      .def("to_bytes", Sized<ftq_kv_cache, void>(ftq_kv_cache_to_bytes), nb::arg().none())
      .def("save", [](const KvCache& cache, const nb::bytes& path) { Call(ftq_kv_cache_save, cache.Get(), path.c_str()); })
      .def("options",
           [](const KvCache& cache) {
             ftq_kv_cache_options o = FTQ_KV_CACHE_OPTIONS_INIT;
             Call(ftq_kv_cache_get_options, cache.Get(), &o);
             return nb::make_tuple(o.kv_heads, o.dim, o.value_dim, o.key_bits, o.value_bits, o.sinks, o.window, o.seed);
           })
      .def("tokens", [](const KvCache& cache) { return ftq_kv_cache_tokens(cache.Get()); })
      .def("nbytes", [](const KvCache& cache) { return ftq_kv_cache_nbytes(cache.Get()); })
      .def("truncate", [](const KvCache& cache, int64_t tokens) { Call(ftq_kv_cache_truncate, cache.Get(), tokens); })
      .def("read",
           [](const KvCache& cache, int64_t first, const Out& keys, const Out& values) {
             Call(ftq_kv_cache_read, cache.Get(), first, Length(keys, 1), Data<float>(keys), Data<float>(values));
           })
      .def("append",
           [](const KvCache& cache, nb::handle keys, nb::handle values, const In& cells, int threads) {
             Call(ftq_kv_cache_append, cache.Get(), Source(keys).Heads(), Source(values).Heads(),
                  Data<const int64_t>(cells), threads);
           },
           nb::arg(), nb::arg(), nb::arg().none(), nb::arg())
      .def("attend",
           [](const KvCache& cache, nb::handle queries, const nb::tuple& how, const Out& out, int threads) {
             const ftq_kv_attend_options options = AttendOptions(how);
             Call(ftq_kv_cache_attend, cache.Get(), Source(queries).Heads(), &options, Data<float>(out), threads);
           })
      .def("extend",
           [](const KvCache& cache, nb::handle keys, nb::handle values, const In& cells,
              nb::handle queries, const nb::tuple& how, const Out& out, int threads) {
             const ftq_kv_attend_options options = AttendOptions(how);
             Call(ftq_kv_cache_extend, cache.Get(), Source(keys).Heads(), Source(values).Heads(),
                  Data<const int64_t>(cells), Source(queries).Heads(), &options, Data<float>(out), threads);
           },
           nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg());
}

}  // namespace ftq::python
