#include "index/abi/index_handle.h"
#include "index/scan/index_search.h"

using namespace ftq::index;

namespace {

// Returns the effort of a default search for ten rows, or `all` where that is a full scan.
SearchEffort ReportedEffort(const Snapshot& now, size_t all) {
  return DefaultEffort(now, 10).value_or(SearchEffort{all});
}

ftq_status AddVectors(ftq_index* index, ftq_vectors x, const int64_t* ids, bool replace,
                      int32_t threads) {
  return Guard([&] {
    Index& self = IndexOf(index);
    const Vectors in = CheckVectors(x, "x", self.GetQuantizer().Dim());
    if (replace) CheckIds(ids, x.rows);
    const Context context = ContextFor(threads);
    self.Add(context, FromVectors(context.kernels, self.GetQuantizer(), in), {ids, in.rows},
             replace);
  });
}

ftq_status AddCodes(ftq_index* index, ftq_codes codes, const int64_t* ids, bool replace,
                    int32_t threads) {
  return Guard([&] {
    Index& self = IndexOf(index);
    const Codes in = CheckCodes(codes, "codes", self.GetQuantizer().CodeSize());
    if (replace) CheckIds(ids, codes.rows);
    self.Add(ContextFor(threads), FromCodes(self.GetQuantizer(), in), {ids, in.rows}, replace);
  });
}

}  // namespace

ftq_status ftq_index_create(const ftq_quantizer* quantizer, ftq_index** index) {
  return Create(index, "index", [&] { return std::make_unique<IndexHandle>(Unwrap(quantizer)); });
}

void ftq_index_free(ftq_index* index) {
  const std::unique_ptr<IndexHandle> handle(reinterpret_cast<IndexHandle*>(index));
  if (handle != nullptr && handle->file != nullptr) handle->file->Close();
}

const ftq_quantizer* ftq_index_quantizer(const ftq_index* index) {
  return index == nullptr ? nullptr
                          : reinterpret_cast<const ftq_quantizer*>(&IndexOf(index).GetQuantizer());
}

int64_t ftq_index_size(const ftq_index* index) {
  return index == nullptr ? 0 : static_cast<int64_t>(IndexOf(index).Size());
}

ftq_status ftq_index_add(ftq_index* index, ftq_vectors x, const int64_t* ids, int32_t threads) {
  return AddVectors(index, x, ids, false, threads);
}

ftq_status ftq_index_add_codes(ftq_index* index, ftq_codes codes, const int64_t* ids,
                               int32_t threads) {
  return AddCodes(index, codes, ids, false, threads);
}

ftq_status ftq_index_replace(ftq_index* index, ftq_vectors x, const int64_t* ids, int32_t threads) {
  return AddVectors(index, x, ids, true, threads);
}

ftq_status ftq_index_replace_codes(ftq_index* index, ftq_codes codes, const int64_t* ids,
                                   int32_t threads) {
  return AddCodes(index, codes, ids, true, threads);
}

ftq_status ftq_index_contains(const ftq_index* index, const int64_t* ids, int64_t count,
                              uint8_t* out) {
  return Guard([&] {
    const Array<int64_t> wanted = CheckIds(ids, count);
    CheckOutput(out, wanted.size, 1, 0);
    const SnapshotPtr now = IndexOf(index).Read();
    for (size_t i = 0; i < wanted.size; ++i) out[i] = now->rows.Find(wanted[i]) ? 1 : 0;
  });
}

ftq_status ftq_index_remove(ftq_index* index, const int64_t* ids, int64_t count, int64_t* removed) {
  return Guard([&] {
    const size_t found = IndexOf(index).Remove(ContextFor(1), CheckIds(ids, count));
    if (removed != nullptr) *removed = static_cast<int64_t>(found);
  });
}

ftq_status ftq_index_cluster(ftq_index* index, const ftq_cluster_options* options,
                             int32_t threads) {
  return Guard([&] {
    const ftq_cluster_options given = CheckOptions(options, FTQ_CLUSTER_OPTIONS_INIT);
    Require(given.count >= 0 && given.count <= FTQ_MAX_CLUSTERS, "count is ", given.count,
            ", and must be from 0 to ", FTQ_MAX_CLUSTERS);
    IndexOf(index).ChangeLayout(ContextFor(threads),
                                [&](const Workshop& shop, const Snapshot& now) {
                                  return Ivf::Build(shop, now, given.count);
                                },
                                {given.progress, given.progress_context});
  });
}

ftq_status ftq_index_get_clusters(const ftq_index* index, int64_t* count, int64_t* probes) {
  return Guard([&] {
    const SnapshotPtr now = IndexOf(index).Read();
    NotNull(count, "count") = NotNull(probes, "probes") = 0;
    const auto* ivf = LayoutAs<Ivf>(*now);
    if (ivf == nullptr) return;
    *count = static_cast<int64_t>(ivf->Count());
    *probes = static_cast<int64_t>(ReportedEffort(*now, ivf->Count()).amount);
  });
}

ftq_status ftq_index_build_graph(ftq_index* index, const ftq_graph_options* options,
                                 int32_t threads) {
  return Guard([&] {
    const ftq_graph_options given = CheckOptions(options, FTQ_GRAPH_OPTIONS_INIT);
    Require(given.degree >= FTQ_MIN_DEGREE && given.degree <= FTQ_MAX_DEGREE, "degree is ",
            given.degree, ", and must be from ", FTQ_MIN_DEGREE, " to ", FTQ_MAX_DEGREE);
    Require(!IndexOf(index).GetQuantizer().Parts().back().sketch,
            "a graph needs the default estimator, not qjl; cluster the index instead");
    IndexOf(index).ChangeLayout(ContextFor(threads),
                                [&](const Workshop& shop, const Snapshot& now) {
                                  return Graph::Build(shop, now, given.degree);
                                },
                                {given.progress, given.progress_context});
  });
}

ftq_status ftq_index_get_graph(const ftq_index* index, int64_t* degree, int64_t* ef) {
  return Guard([&] {
    const SnapshotPtr now = IndexOf(index).Read();
    NotNull(degree, "degree") = NotNull(ef, "ef") = 0;
    const auto* graph = LayoutAs<Graph>(*now);
    if (graph == nullptr) return;
    *degree = graph->shape.degree;
    *ef = static_cast<int64_t>(ReportedEffort(*now, now->rows.Size()).amount);
  });
}

ftq_status ftq_index_get_epsilon(const ftq_index* index, double* epsilon) {
  return Guard(
      [&] { NotNull(epsilon, "epsilon") = ReportedEffort(*IndexOf(index).Read(), 0).epsilon; });
}

ftq_status ftq_index_tune(ftq_index* index, ftq_vectors queries, int64_t k, double recall,
                          double* reached, int32_t threads) {
  return Guard([&] {
    Index& self = IndexOf(index);
    const Vectors in = CheckVectors(queries, "queries", self.GetQuantizer().Dim());
    Require(in.rows > 0, "queries is empty; tuning needs a few hundred");
    Require(k >= 1 && k <= FTQ_MAX_K, "k must be from 1 to ", FTQ_MAX_K, ", not ", k);
    Require(recall > 0 && recall <= 1, "recall must be above 0 and at most 1, not ", recall);
    const double found = self.Tune(ContextFor(threads), in, k, recall);
    if (reached != nullptr) *reached = found;
    WarnIf(in.rows < 100, "with fewer than 100 queries, others may get a much lower recall");
  });
}

ftq_status ftq_index_ids(const ftq_index* index, int64_t* out, int64_t capacity, int64_t* count) {
  return Guard([&] {
    const SnapshotPtr now = IndexOf(index).Read();
    NotNull(count, "count") = static_cast<int64_t>(now->rows.Size());
    if (out == nullptr) return;
    Require(capacity >= *count, "capacity is ", capacity, " ids, and ", *count, " are needed");
    const ScopedReadAhead read_ahead(now->rows.All());
    for (size_t i = 0; const SegmentView& view : now->rows.All())
      view.ForEachLive([&](size_t row) { StoreAt(out, i++, view.IdAt(row)); });
  });
}

ftq_status ftq_index_codes(const ftq_index* index, const int64_t* ids, int64_t count, uint8_t* out,
                           int64_t out_stride) {
  return Guard([&] {
    const Index& self = IndexOf(index);
    const Array<int64_t> wanted = CheckIds(ids, count);
    CopyCodes(ContextFor(1), self.Read()->rows, wanted,
              CheckOutput(out, wanted.size, self.GetQuantizer().CodeSize(), out_stride));
  });
}

ftq_status ftq_index_set_auto_maintain(ftq_index* index, int32_t on) {
  return Guard([&] { IndexOf(index).SetMaintainsItself(on != 0); });
}

ftq_status ftq_index_maintain(ftq_index* index, int32_t threads) {
  return Guard([&] { IndexOf(index).Maintain(ContextFor(threads), {}); });
}

ftq_status ftq_index_get_state(const ftq_index* index, ftq_index_state* state) {
  return Guard([&] {
    const auto size = LoadAt<size_t>(&NotNull(state, "state"));
    Require(size >= sizeof(ftq_index_state), "state: size is ", size,
            "; initialise it with FTQ_INDEX_STATE_INIT");
    const Index& self = IndexOf(index);
    const SnapshotPtr now = self.Read();
    const size_t bytes = now->rows.ByteSize() + now->layout->ByteSize();
    StoreAt(state, 0,
            ftq_index_state{size, static_cast<int64_t>(bytes), std::ssize(now->rows.All()),
                            static_cast<int64_t>(std::min<uint64_t>(now->rows.NextId(), INT64_MAX)),
                            self.MaintainsItself() ? 1 : 0, Maintainer::IsDue(*now) ? 1 : 0});
  });
}
