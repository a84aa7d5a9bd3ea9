#include "core/abi/boundary.h"
#include "core/base/file.h"
#include "core/index/index_file.h"

using namespace ftq::core;

namespace {

Index& IndexOf(ftq_index* handle) { return NotNull(reinterpret_cast<Index*>(handle), "index"); }

const Index& IndexOf(const ftq_index* handle) {
  return NotNull(reinterpret_cast<const Index*>(handle), "index");
}

Array<int64_t> CheckIds(const int64_t* ids, int64_t count) {
  return CheckArray(ids, CheckCount(count, "count"), 1, "ids");
}

ftq_status AddVectors(ftq_index* index, ftq_vectors x, const int64_t* ids, bool replace,
                      int32_t threads) {
  return Guard([&] {
    Index& self = IndexOf(index);
    const Vectors in = CheckVectors(x, "x", self.GetQuantizer().Dim());
    if (replace) CheckIds(ids, x.rows);
    self.Add(ContextFor(threads), in, ids, replace);
  });
}

ftq_status AddCodes(ftq_index* index, ftq_codes codes, const int64_t* ids, bool replace,
                    int32_t threads) {
  return Guard([&] {
    Index& self = IndexOf(index);
    const Codes in = CheckCodes(codes, "codes", self.GetQuantizer().CodeSize());
    if (replace) CheckIds(ids, codes.rows);
    self.AddCodes(ContextFor(threads), in, ids, replace);
  });
}

ftq_search_options ReadSearchOptions(const ftq_search_options* options) {
  const ftq_search_options given =
      CheckOptions(options, FTQ_SEARCH_OPTIONS_INIT, offsetof(ftq_search_options, deny));
  Require(given.rerank != nullptr || given.candidates == 0, "candidates is given without rerank");
  return given;
}

StoreSearch CheckSearch(const ftq_search_options& given, Goal goal) {
  IdFilter filter = {
      .allow = {},
      .allow_set = reinterpret_cast<const IdSet*>(given.allow_set),
      .deny = CheckArray(given.deny, CheckCount(given.deny_count, "deny_count"), 1, "deny"),
      .deny_set = reinterpret_cast<const IdSet*>(given.deny_set)};
  if (given.filtered != 0) {
    filter.allow =
        CheckArray(given.allow, CheckCount(given.allow_count, "allow_count"), 1, "allow");
  }
  Require(filter.allow || given.allow == nullptr, "options: allow is given but filtered is 0");
  return {goal, filter, given.exhaustive != 0, CheckCount(given.probes, "probes")};
}

// The caller sees only its base.
struct OwnedMatches : ftq_matches {
  Matches arrays;

  explicit OwnedMatches(Matches found) : ftq_matches(), arrays(std::move(found)) {
    queries = std::ssize(arrays.offsets) - 1;
    offsets = arrays.offsets.data();
    scores = arrays.scores.data();
    ids = arrays.ids.data();
  }
};

}  // namespace

ftq_status ftq_index_create(const ftq_quantizer* quantizer, ftq_index** index) {
  return Create(index, "index", [&] { return std::make_unique<Index>(Unwrap(quantizer)); });
}

void ftq_index_free(ftq_index* index) { delete reinterpret_cast<Index*>(index); }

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
    IndexOf(index).Contains(wanted, CheckOutput(out, wanted.size, 1, 0).data);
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
    IndexOf(index).Cluster(ContextFor(threads), given.count,
                           {given.progress, given.progress_context});
  });
}

ftq_status ftq_index_get_clusters(const ftq_index* index, int64_t* count, int64_t* probes) {
  return Guard([&] {
    const Index::Layout layout = IndexOf(index).GetLayout();
    NotNull(count, "count") = static_cast<int64_t>(layout.clusters);
    NotNull(probes, "probes") = static_cast<int64_t>(layout.probes);
  });
}

ftq_status ftq_index_ids(const ftq_index* index, int64_t* out, int64_t capacity, int64_t* count) {
  return Guard([&] {
    NotNull(count, "count") = static_cast<int64_t>(IndexOf(index).Size());
    if (out == nullptr) return;
    const std::vector<int64_t> ids = IndexOf(index).Ids();
    *count = std::ssize(ids);
    Require(capacity >= *count, "capacity is ", capacity, " ids, and ", *count, " are needed");
    for (size_t i = 0; i < ids.size(); ++i) StoreAt(out, i, ids[i]);
  });
}

ftq_status ftq_index_codes(const ftq_index* index, const int64_t* ids, int64_t count, uint8_t* out,
                           int64_t out_stride) {
  return Guard([&] {
    const Index& self = IndexOf(index);
    const Array<int64_t> wanted = CheckIds(ids, count);
    self.GetCodes(ContextFor(1), wanted,
                  CheckOutput(out, wanted.size, self.GetQuantizer().CodeSize(), out_stride));
  });
}

ftq_status ftq_index_search(const ftq_index* index, ftq_vectors queries, int64_t k,
                            const ftq_search_options* options, float* scores, int64_t* ids,
                            int32_t threads) {
  return Guard([&] {
    const Index& self = IndexOf(index);
    const Vectors in = CheckVectors(queries, "queries", self.GetQuantizer().Dim());
    const Results results =
        CheckResults(MeasureOf(self.GetQuantizer().Metric()), in.rows, k, scores, ids, "ids");
    const ftq_search_options given = ReadSearchOptions(options);
    if (given.rerank == nullptr) {
      self.Search(ContextFor(threads), in, CheckSearch(given, {results.k}), results);
      return;
    }
    const int64_t candidates =
        given.candidates == 0 ? std::min<int64_t>(10 * k, FTQ_MAX_K) : given.candidates;
    Require(candidates >= k && candidates <= FTQ_MAX_K, "candidates must be from k = ", k, " to ",
            FTQ_MAX_K, ", not ", candidates);
    self.SearchAndRerank(ContextFor(threads), in,
                         CheckSearch(given, {static_cast<size_t>(candidates)}),
                         CheckVectors(*given.rerank, "rerank", in.dim), results);
  });
}

ftq_status ftq_index_search_range(const ftq_index* index, ftq_vectors queries, float threshold,
                                  int64_t max_results, const ftq_search_options* options,
                                  int32_t threads, ftq_matches** matches) {
  return Create(matches, "matches", [&] {
    const Index& self = IndexOf(index);
    const Vectors in = CheckVectors(queries, "queries", self.GetQuantizer().Dim());
    Require(!std::isnan(threshold), "threshold is NaN");
    const bool l2 = self.GetQuantizer().Metric() == FTQ_METRIC_L2;
    const float floor = !l2 ? threshold : threshold < 0 ? INFINITY : -threshold;
    const size_t most =
        max_results == 0 ? FTQ_DEFAULT_MAX_RESULTS : CheckCount(max_results, "max_results");
    const ftq_search_options given = ReadSearchOptions(options);
    Require(given.rerank == nullptr, "rerank: a range search cannot rerank");
    constexpr float kHarmlessShare = 0.01F;
    const Fit* fit = self.GetQuantizer().GetFit();
    WarnIf(fit != nullptr && fit->Summary().dropped_energy > kHarmlessShare,
           "this fit drops axes, so close rows and even identical ones score worse than they are, "
           "and a threshold misses them; loosen it by the fit's dropped_energy, or use a plain "
           "quantizer");
    return std::make_unique<OwnedMatches>(
        self.SearchRange(ContextFor(threads), in, CheckSearch(given, {SIZE_MAX, floor, most})));
  });
}

void ftq_matches_free(ftq_matches* matches) { delete static_cast<OwnedMatches*>(matches); }

ftq_status ftq_id_set_create(const int64_t* ids, int64_t count, ftq_id_set** set) {
  return Create(set, "set", [&] { return std::make_unique<IdSet>(CheckIds(ids, count)); });
}

void ftq_id_set_free(ftq_id_set* set) { delete reinterpret_cast<IdSet*>(set); }

const int64_t* ftq_id_set_ids(const ftq_id_set* set, int64_t* count) {
  const auto ids =
      set != nullptr ? reinterpret_cast<const IdSet*>(set)->Ids() : std::span<const int64_t>();
  if (count != nullptr) *count = std::ssize(ids);
  return ids.data();
}

ftq_status ftq_index_save(const ftq_index* index, const char* path) {
  return Guard([&] {
    const std::string target = &NotNull(path, "path");
    WriteIndex(ContextFor(1), IndexOf(index), [&](auto pieces) { ReplaceFile(target, pieces); });
  });
}

ftq_status ftq_index_load(const char* path, uint32_t flags, ftq_index** index) {
  return Create(index, "index", [&] {
    Require(flags == 0 || flags == FTQ_LOAD_MMAP, "unknown flags ", flags);
    return LoadIndex(AnyContext(), &NotNull(path, "path"), flags == FTQ_LOAD_MMAP);
  });
}

ftq_status ftq_index_to_bytes(const ftq_index* index, void* out, int64_t capacity, int64_t* size) {
  return Guard([&] {
    NotNull(size, "size") = static_cast<int64_t>(IndexBytes(IndexOf(index)));
    if (out == nullptr) return;
    WriteIndex(ContextFor(1), IndexOf(index),
               [&](auto pieces) { CopyOut(pieces, out, capacity, *size); });
  });
}

ftq_status ftq_index_from_bytes(const void* data, int64_t size, ftq_index** index) {
  return Create(index, "index", [&] { return ReadIndex(AnyContext(), CheckBytes(data, size)); });
}
