#include "index/abi/index_handle.h"
#include "index/scan/index_search.h"

using namespace ftq::index;

namespace {

constexpr int kLargestEpsilon = 1000;

ftq_search_options ReadSearchOptions(const ftq_search_options* options) {
  const ftq_search_options given =
      CheckOptions(options, FTQ_SEARCH_OPTIONS_INIT, offsetof(ftq_search_options, deny));
  Require(given.rerank != nullptr || given.candidates == 0, "candidates is given without rerank");
  return given;
}

SearchRequest CheckSearch(const ftq_search_options& given, Goal goal) {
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
  Require(given.epsilon >= 0 && given.epsilon <= kLargestEpsilon, "epsilon must be from 0 to ",
          kLargestEpsilon, ", not ", given.epsilon);
  // A positive double must stay a positive float.
  const double epsilon = given.epsilon > 0 ? std::max(given.epsilon, 0x1p-100) : 0;
  return {goal,
          filter,
          given.exhaustive != 0,
          CheckCount(given.probes, "probes"),
          CheckCount(given.ef, "ef"),
          static_cast<float>(epsilon)};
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

ftq_status ftq_index_search(const ftq_index* index, ftq_vectors queries, int64_t k,
                            const ftq_search_options* options, float* scores, int64_t* ids,
                            int32_t threads) {
  return Guard([&] {
    const Index& self = IndexOf(index);
    const Vectors in = CheckVectors(queries, "queries", self.GetQuantizer().Dim());
    const Results results =
        CheckResults(ScoreKindOf(self.GetQuantizer().Metric()), in.rows, k, scores, ids, "ids");
    const ftq_search_options given = ReadSearchOptions(options);
    if (given.rerank == nullptr) {
      SearchIndex(ContextFor(threads), *self.Read(), in, CheckSearch(given, {results.k}), results);
      return;
    }
    const int64_t candidates =
        given.candidates == 0 ? std::min<int64_t>(10 * k, FTQ_MAX_K) : given.candidates;
    Require(candidates >= k && candidates <= FTQ_MAX_K, "candidates must be from k = ", k, " to ",
            FTQ_MAX_K, ", not ", candidates);
    SearchAndRerank(ContextFor(threads), *self.Read(), in,
                    CheckSearch(given, {static_cast<size_t>(candidates)}),
                    given.candidates == 0 ? Depth::kGrowing : Depth::kFixed,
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
    return std::make_unique<OwnedMatches>(SearchRange(ContextFor(threads), *self.Read(), in,
                                                      CheckSearch(given, {SIZE_MAX, floor, most})));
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
