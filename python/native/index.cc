#include <algorithm>
#include <span>

#include "arrays.h"

namespace ftq::python {
namespace {

using Index = Handle<ftq_index>;
using IdSet = Handle<ftq_id_set>;
using Matches = Handle<ftq_matches>;

// From the package's tuple, which keeps the arrays and sets alive. A filter is None, ids or a set.
ftq_search_options SearchOptions(const nb::tuple& given) {
  ftq_search_options options = FTQ_SEARCH_OPTIONS_INIT;
  const auto read = [](nb::handle filter, const int64_t*& ids, int64_t& count,
                       const ftq_id_set*& set) {
    if (nb::isinstance<IdSet>(filter)) {
      set = nb::cast<const IdSet&>(filter).Get();
    } else if (!filter.is_none()) {
      const In array = nb::cast<In>(filter);
      ids = Data<const int64_t>(array);
      count = Length(array);
    }
  };
  read(given[0], options.allow, options.allow_count, options.allow_set);
  read(given[1], options.deny, options.deny_count, options.deny_set);
  options.filtered = given[0].is_none() || options.allow_set != nullptr ? 0 : 1;
  options.exhaustive = nb::cast<bool>(given[2]) ? 1 : 0;
  options.probes = nb::cast<int64_t>(given[3]);
  return options;
}

std::span<const int64_t> IdsOf(const IdSet& set) {
  int64_t count = 0;
  const int64_t* ids = ftq_id_set_ids(set.Get(), &count);
  return {ids, static_cast<size_t>(count)};
}

void BindResults(nb::module_& module) {
  nb::class_<IdSet>(module, "IdSet")
      .def_static("create",
                  [](const In& ids) {
                    return New(ftq_id_set_free, ftq_id_set_create, Data<const int64_t>(ids),
                               Length(ids));
                  })
      .def("size", [](const IdSet& set) { return IdsOf(set).size(); })
      .def("contains",
           [](const IdSet& set, int64_t id) { return std::ranges::binary_search(IdsOf(set), id); })
      .def("ids",
           [](const IdSet& set) { return nb::bytes(IdsOf(set).data(), IdsOf(set).size_bytes()); });
  nb::class_<Matches>(module, "Matches")
      .def("size", [](const Matches& found) { return found.Get()->offsets[found.Get()->queries]; })
      .def("copy", [](const Matches& found, const Out& offsets, const Out& scores, const Out& ids) {
        std::copy_n(found.Get()->offsets, Length(offsets), Data<int64_t>(offsets));
        std::copy_n(found.Get()->scores, Length(scores), Data<float>(scores));
        std::copy_n(found.Get()->ids, Length(ids), Data<int64_t>(ids));
      });
}

}  // namespace

void BindIndex(nb::module_& module) {
  BindResults(module);
  nb::class_<Index>(module, "Index")
      .def_static("create",
                  [](const Quantizer& q) { return New(ftq_index_free, ftq_index_create, q.Get()); })
      .def_static("load",
                  [](const nb::bytes& path, bool mmap) {
                    return New(ftq_index_free, ftq_index_load, path.c_str(),
                               mmap ? FTQ_LOAD_MMAP : 0);
                  })
      .def_static("from_bytes",
                  [](const In& data) {
                    return New(ftq_index_free, ftq_index_from_bytes, data.data(), Length(data));
                  })
      .def("save", [](const Index& index,
                      const nb::bytes& path) { Call(ftq_index_save, index.Get(), path.c_str()); })
      .def("to_bytes", Sized<ftq_index, void>(ftq_index_to_bytes), nb::arg().none())
      .def("ids", Sized<ftq_index, int64_t>(ftq_index_ids), nb::arg().none())
      .def("quantizer",
           [](const Index& index) {
             return Quantizer{
                 {index.pointer, const_cast<ftq_quantizer*>(ftq_index_quantizer(index.Get()))}};
           })
      .def("size", [](const Index& index) { return ftq_index_size(index.Get()); })
      .def(
          "add",
          [](const Index& index, nb::handle x, const In& ids, bool replace, int threads) {
            Call(replace ? ftq_index_replace : ftq_index_add, index.Get(), Source(x).Vectors(),
                 Data<const int64_t>(ids), threads);
          },
          nb::arg(), nb::arg().none(), nb::arg(), nb::arg())
      .def(
          "add_codes",
          [](const Index& index, const In& codes, const In& ids, bool replace, int threads) {
            Call(replace ? ftq_index_replace_codes : ftq_index_add_codes, index.Get(), Codes(codes),
                 Data<const int64_t>(ids), threads);
          },
          nb::arg(), nb::arg().none(), nb::arg(), nb::arg())
      .def("remove",
           [](const Index& index, const In& ids) {
             int64_t removed = 0;
             Call(ftq_index_remove, index.Get(), Data<const int64_t>(ids), Length(ids), &removed);
             return removed;
           })
      .def(
          "cluster",
          [](const Index& index, int64_t count, nb::handle progress, int threads) {
            WithoutGil call(progress);
            const ftq_cluster_options options = {sizeof options, count, WithoutGil::Report, &call};
            call.Finish(ftq_index_cluster(index.Get(), &options, threads));
          },
          nb::arg(), nb::arg().none(), nb::arg())
      .def("clusters",
           [](const Index& index) {
             int64_t count = 0;
             int64_t probes = 0;
             Call(ftq_index_get_clusters, index.Get(), &count, &probes);
             return nb::make_tuple(count, probes);
           })
      .def("contains",
           [](const Index& index, int64_t id) {
             uint8_t found = 0;
             Call(ftq_index_contains, index.Get(), &id, 1, &found);
             return found != 0;
           })
      .def("codes",
           [](const Index& index, const In& ids, const Out& out) {
             Call(ftq_index_codes, index.Get(), Data<const int64_t>(ids), Length(ids),
                  Data<uint8_t>(out), 0);
           })
      .def("search",
           [](const Index& index, nb::handle queries, const nb::tuple& given, const Out& scores,
              const Out& ids, int threads) {
             const ftq_search_options options = SearchOptions(given);
             Call(ftq_index_search, index.Get(), Source(queries).Vectors(), Length(ids, 1),
                  &options, Data<float>(scores), Data<int64_t>(ids), threads);
           })
      .def("search_range", [](const Index& index, nb::handle queries, double threshold,
                              int64_t max_results, const nb::tuple& given, int threads) {
        const ftq_search_options options = SearchOptions(given);
        return New(ftq_matches_free, ftq_index_search_range, index.Get(), Source(queries).Vectors(),
                   static_cast<float>(threshold), max_results, &options, threads);
      });
}

}  // namespace ftq::python
