#include "arrays.h"
#include "packed_search.h"
// After Python's header.
#include <algorithm>
#include <optional>
#include <span>

namespace ftq::python {
namespace {

using Index = Handle<ftq_index>;
using IdSet = Handle<ftq_id_set>;
using Matches = Handle<ftq_matches>;

// From the package's tuple, which keeps the arrays and sets alive. A filter is None, ids or a set.
ftq_search_options SearchOptions(PyObject* given) {
  ftq_search_options options = FTQ_SEARCH_OPTIONS_INIT;
  const auto read = [](PyObject* filter, const int64_t*& ids, int64_t& count,
                       const ftq_id_set*& set) {
    if (Py_TYPE(filter) == IdSet::type) {
      set = From<IdSet>(filter).Get();
    } else {
      const In array(filter);
      ids = Data<const int64_t>(array);
      count = Length(array);
    }
  };
  read(Item(given, 0), options.allow, options.allow_count, options.allow_set);
  read(Item(given, 1), options.deny, options.deny_count, options.deny_set);
  options.filtered = Item(given, 0) == Py_None || options.allow_set != nullptr ? 0 : 1;
  options.exhaustive = From<bool>(Item(given, 2)) ? 1 : 0;
  options.probes = From<int64_t>(Item(given, 3));
  options.ef = From<int64_t>(Item(given, 4));
  options.epsilon = From<double>(Item(given, 5));
  return options;
}

std::span<const int64_t> IdsOf(const IdSet& set) {
  int64_t count = 0;
  const int64_t* ids = ftq_id_set_ids(set.Get(), &count);
  return {ids, static_cast<size_t>(count)};
}

void BindResults(Scope& module) {
  module.Class<IdSet>("ftq._native.IdSet")
      .Function("create",
                [](const In& ids) {
                  return New(ftq_id_set_free, ftq_id_set_create, Data<const int64_t>(ids),
                             Length(ids));
                })
      .Method("size", [](const IdSet& set) { return IdsOf(set).size(); })
      .Method("contains", [](const IdSet& set,
                             int64_t id) { return std::ranges::binary_search(IdsOf(set), id); })
      .Method("ids",
              [](const IdSet& set) { return BytesOf(IdsOf(set).data(), IdsOf(set).size_bytes()); });
  module.Class<Matches>("ftq._native.Matches")
      .Method("size",
              [](const Matches& found) { return found.Get()->offsets[found.Get()->queries]; })
      .Method("copy",
              [](const Matches& found, const Out& offsets, const Out& scores, const Out& ids) {
                std::copy_n(found.Get()->offsets, Length(offsets), Data<int64_t>(offsets));
                std::copy_n(found.Get()->scores, Length(scores), Data<float>(scores));
                std::copy_n(found.Get()->ids, Length(ids), Data<int64_t>(ids));
              });
}

}  // namespace

void BindIndex(Scope& module) {
  BindResults(module);
  module.Class<Index>("ftq._native.Index")
      .Function("create",
                [](const Quantizer& q) { return New(ftq_index_free, ftq_index_create, q.Get()); })
      .Function("load",
                [](const char* path, bool mmap) {
                  return New(ftq_index_free, ftq_index_load, path, mmap ? FTQ_LOAD_MMAP : 0);
                })
      .Function("from_bytes",
                [](const In& data) {
                  return New(ftq_index_free, ftq_index_from_bytes, data.buf, Length(data));
                })
      .Function("open",
                [](const char* path, PyObject* quantizer, bool writable) {
                  const ftq_quantizer* given =
                      quantizer != Py_None ? From<Quantizer>(quantizer).Get() : nullptr;
                  return New(ftq_index_free, ftq_index_open, path, given,
                             writable ? FTQ_OPEN_WRITABLE : 0);
                })
      .Method("commit", [](const Index& index) { Call(ftq_index_commit, index.Get()); })
      .Method("refresh",
              [](const Index& index) {
                int32_t changed = 0;
                Call(ftq_index_refresh, index.Get(), &changed);
                return changed != 0;
              })
      .Method("verify", [](const Index& index) { Call(ftq_index_verify, index.Get()); })
      .Method("close",
              [](const Index& index) {
                CallQuietly(ftq_index_close, index.Get());
                return ftq_last_warning();
              })
      .Method("set_auto_maintain",
              [](const Index& index, bool on) {
                Call(ftq_index_set_auto_maintain, index.Get(), on ? 1 : 0);
              })
      .Method("maintain", [](const Index& index,
                             int threads) { Call(ftq_index_maintain, index.Get(), threads); })
      .Method("state",
              [](const Index& index) {
                ftq_index_state state = FTQ_INDEX_STATE_INIT;
                Call(ftq_index_get_state, index.Get(), &state);
                return TupleOf(state.bytes, state.auto_maintain != 0, state.needs_maintenance != 0);
              })
      .Method("save",
              [](const Index& index, const char* path) { Call(ftq_index_save, index.Get(), path); })
      .Method("to_bytes", Sized<ftq_index, void, ftq_index_to_bytes>())
      .Method("ids", Sized<ftq_index, int64_t, ftq_index_ids>())
      .Method("quantizer",
              [](const Index& index) {
                return Quantizer{
                    {index.pointer, const_cast<ftq_quantizer*>(ftq_index_quantizer(index.Get()))}};
              })
      .Method("size", [](const Index& index) { return ftq_index_size(index.Get()); })
      .Method("add",
              [](const Index& index, PyObject* x, const In& ids, bool replace, int threads) {
                Call(replace ? ftq_index_replace : ftq_index_add, index.Get(), Source(x).Vectors(),
                     Data<const int64_t>(ids), threads);
              })
      .Method("add_codes",
              [](const Index& index, const In& codes, const In& ids, bool replace, int threads) {
                Call(replace ? ftq_index_replace_codes : ftq_index_add_codes, index.Get(),
                     Codes(codes), Data<const int64_t>(ids), threads);
              })
      .Method("remove",
              [](const Index& index, const In& ids) {
                int64_t removed = 0;
                Call(ftq_index_remove, index.Get(), Data<const int64_t>(ids), Length(ids),
                     &removed);
                return removed;
              })
      .Method("cluster",
              [](const Index& index, int64_t count, PyObject* progress, int threads) {
                WithoutGil call(progress);
                const ftq_cluster_options options = {sizeof options, count, WithoutGil::Report,
                                                     &call};
                call.Finish(ftq_index_cluster(index.Get(), &options, threads));
              })
      .Method("build_graph",
              [](const Index& index, int64_t degree, PyObject* progress, int threads) {
                WithoutGil call(progress);
                const ftq_graph_options options = {sizeof options, degree, WithoutGil::Report,
                                                   &call};
                call.Finish(ftq_index_build_graph(index.Get(), &options, threads));
              })
      .Method("graph",
              [](const Index& index) {
                int64_t degree = 0;
                int64_t ef = 0;
                Call(ftq_index_get_graph, index.Get(), &degree, &ef);
                double epsilon = 0;
                Call(ftq_index_get_epsilon, index.Get(), &epsilon);
                return TupleOf(degree, ef, epsilon);
              })
      .Method("tune",
              [](const Index& index, PyObject* queries, int64_t k, double recall, int threads) {
                double reached = 0;
                Call(ftq_index_tune, index.Get(), Source(queries).Vectors(), k, recall, &reached,
                     threads);
                return reached;
              })
      .Method("clusters",
              [](const Index& index) {
                int64_t count = 0;
                int64_t probes = 0;
                Call(ftq_index_get_clusters, index.Get(), &count, &probes);
                return TupleOf(count, probes);
              })
      .Method("contains",
              [](const Index& index, int64_t id) {
                uint8_t found = 0;
                Call(ftq_index_contains, index.Get(), &id, 1, &found);
                return found != 0;
              })
      .Method("codes",
              [](const Index& index, const In& ids, const Out& out) {
                Call(ftq_index_codes, index.Get(), Data<const int64_t>(ids), Length(ids),
                     Data<uint8_t>(out), 0);
              })
      .Method("search",
              [](const Index& index, PyObject* queries, PyObject* given, PyObject* originals,
                 int64_t candidates, const Out& scores, const Out& ids, int threads) {
                ftq_search_options options = SearchOptions(given);
                std::optional<Source> source;
                ftq_vectors rerank = {};
                if (originals != Py_None) {
                  rerank = source.emplace(originals).Vectors();
                  options.rerank = &rerank;
                }
                options.candidates = candidates;
                Call(ftq_index_search, index.Get(), Source(queries).Vectors(), Length(ids, 1),
                     &options, Data<float>(scores), Data<int64_t>(ids), threads);
              })
      .Method("search_packed",
              [](const Index& index, PyObject* numpy, PyObject* queries, int64_t dim, PyObject* k,
                 PyObject* ef, PyObject* epsilon, PyObject* threads) {
                return SearchPacked(index.Get(), numpy, dim, {queries, k, ef, epsilon, threads});
              })
      .Method("search_range", [](const Index& index, PyObject* queries, double threshold,
                                 int64_t max_results, PyObject* given, int threads) {
        const ftq_search_options options = SearchOptions(given);
        return New(ftq_matches_free, ftq_index_search_range, index.Get(), Source(queries).Vectors(),
                   static_cast<float>(threshold), max_results, &options, threads);
      });
}

}  // namespace ftq::python
