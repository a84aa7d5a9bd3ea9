#include "core/index/index.h"

#include "core/base/error.h"
#include "core/cluster/list_search.h"
#include "core/search/candidates.h"
#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

using Hold = SharedStore::Hold;
constexpr auto kRead = SharedStore::Access::kRead;
constexpr auto kWrite = SharedStore::Access::kWrite;

void SearchContents(const Context& context, const Contents& contents, const Vectors& queries,
                    const StoreSearch& search, const Deliver& deliver) {
  const RowFilter filter(contents.rows, search.filter);
  if (contents.clusters && !search.exhaustive) {
    SearchLists(context, contents.rows, *contents.clusters, queries, filter, search, deliver);
  } else {
    SearchStore(context, contents.rows, queries, filter, search, deliver);
  }
}

}  // namespace

Index::Index(Quantizer quantizer)
    : Index(std::move(quantizer), [](const Quantizer& own) { return Contents{RowStore(own)}; }) {}

Index::Index(Quantizer quantizer, const std::function<Contents(const Quantizer&)>& make_store)
    : quantizer_(std::move(quantizer)), store_(make_store(quantizer_)) {}

void Index::Append(const Context& context, const NewRows& rows) {
  const Hold store(store_, kWrite);
  const size_t first = store->rows.Stored();
  store->Append(context, rows);
  if (!store.Displaced()) {
    store->Tidy(context);
    return;
  }

  // The interrupt hook has used the index meanwhile. The new rows follow what it did.
  const dispatch::Uninterrupted uninterrupted;
  const Hold current(store_, kWrite);
  const std::vector<uint32_t> added = store->rows.LiveRows(first);
  current->Append(context, {rows.ids, rows.replace,
                            FromPlanes(context.kernels, quantizer_, store->rows.Data(), added)});
  current->Tidy(context);
}

void Index::Add(const Context& context, const Vectors& x, const void* ids, bool replace) {
  Append(context, {{ids, x.rows}, replace, FromVectors(context.kernels, quantizer_, x)});
}

void Index::AddCodes(const Context& context, const Codes& codes, const void* ids, bool replace) {
  Append(context, {{ids, codes.rows}, replace, FromCodes(quantizer_, codes)});
}

size_t Index::Remove(const Context& context, Array<int64_t> ids) {
  const Hold store(store_, kWrite);
  const size_t removed = store->rows.Remove(ids);
  store->Tidy(context);
  return removed;
}

void Index::Cluster(const Context& context, size_t count, const Progress& progress) {
  const Hold store(store_, kWrite);
  store->Cluster(context, count, progress);
  if (!store.Displaced()) return;

  // The interrupt hook has used the index meanwhile, and may have changed it.
  const dispatch::Uninterrupted uninterrupted;
  Hold(store_, kWrite)->Cluster(context, count, {});
}

Index::Layout Index::GetLayout() const {
  const Hold store(store_, kRead);
  if (!store->clusters) return {};
  return {store->clusters->Count(), store->clusters->DefaultProbes(10)};
}

std::vector<int64_t> Index::Ids() const {
  const Hold store(store_, kRead);
  return store->rows.IdsOf(store->rows.LiveRows());
}

void Index::Contains(Array<int64_t> ids, uint8_t* out) const {
  const Hold store(store_, kRead);
  for (size_t i = 0; i < ids.size; ++i) out[i] = store->rows.Find(ids[i]) ? 1 : 0;
}

void Index::GetCodes(const Context& context, Array<int64_t> ids, MutableRows out) const {
  const Hold store(store_, kRead);
  Scratch scratch;
  const Planes::Converter converter(context.kernels, store->rows.Data(), scratch);
  for (size_t i = 0; i < ids.size; ++i) {
    if (i % 4096 == 4095) dispatch::CheckInterrupt();
    const std::optional<size_t> row = store->rows.Find(ids[i]);
    if (!row) Fail(FTQ_ERROR_ARGUMENT, "ids: ", ids[i], " is not in the index");
    converter.Get(*row, out[i]);
  }
}

void Index::Search(const Context& context, const Vectors& queries, const StoreSearch& search,
                   const Results& results) const {
  const Hold store(store_, kRead);
  SearchContents(context, *store, queries, search, [&](size_t query, std::span<const Hit> hits) {
    results.Write(query, hits, store->rows.Data().Ids());
  });
}

void Index::SearchAndRerank(const Context& context, const Vectors& queries,
                            const StoreSearch& search, const Vectors& originals,
                            const Results& results) const {
  const Hold store(store_, kRead);
  StoreSearch wider = search;
  const size_t count = wider.goal.k = std::clamp<size_t>(store->rows.Size(), 1, search.goal.k);
  std::vector<int64_t> candidates(queries.rows * count, -1);
  SearchContents(context, *store, queries, wider, [&](size_t query, std::span<const Hit> hits) {
    for (size_t i = 0; i < hits.size(); ++i)
      candidates[query * count + i] = store->rows.Data().Ids()[hits[i].row];
  });
  Rerank(context, quantizer_.Metric(), queries, originals, {candidates.data(), candidates.size()},
         count, results);

  constexpr size_t kMostChecked = 32;
  Scratch scratch;
  const Planes::Converter converter(context.kernels, store->rows.Data(), scratch);
  auto* code = scratch.Take<uint8_t>(quantizer_.CodeSize());
  for (size_t query = 0; query < std::min(queries.rows, kMostChecked); ++query) {
    const std::optional<size_t> row = store->rows.Find(candidates[query * count]);
    if (!row) continue;
    converter.Get(*row, code);
    WarnIf(!IsCodeOf(context, quantizer_, code, originals, candidates[query * count]),
           "rerank: its rows are not those of the index, or are in another order; row i must be "
           "the vector that has id i");
  }
}

Matches Index::SearchRange(const Context& context, const Vectors& queries,
                           const StoreSearch& search) const {
  const Hold store(store_, kRead);
  std::vector<std::vector<Hit>> found(queries.rows);
  SearchContents(context, *store, queries, search, [&](size_t query, std::span<const Hit> hits) {
    found[query].assign(hits.begin(), hits.end());
  });
  Matches matches = {{0}, {}, {}};
  for (const auto& hits : found)
    matches.offsets.push_back(matches.offsets.back() + std::ssize(hits));
  matches.scores.resize(matches.offsets.back());
  matches.ids.resize(matches.offsets.back());
  for (size_t query = 0; query < queries.rows; ++query) {
    const size_t at = matches.offsets[query];
    const Results own = {MeasureOf(quantizer_.Metric()), found[query].size(),
                         matches.scores.data() + at, matches.ids.data() + at};
    own.Write(0, found[query], store->rows.Data().Ids());
  }
  return matches;
}

void Index::WithCompactStore(const Context& context,
                             const std::function<void(const Contents&)>& use) const {
  const Hold store(store_, kRead);
  if (store->rows.Size() == store->rows.Stored()) {
    use(*store);
  } else {
    use(store->Compacted(context));
  }
}

}  // namespace ftq::core
