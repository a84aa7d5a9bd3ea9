#include "core/index/index.h"

#include "core/base/error.h"
#include "core/codec/encoder.h"
#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

using Hold = SharedStore::Hold;
constexpr auto kRead = SharedStore::Access::kRead;
constexpr auto kWrite = SharedStore::Access::kWrite;

// It follows a change that has taken effect, so it can neither fail nor be interrupted.
void CompactIfSparse(const Context& context, RowStore& store) noexcept {
  const dispatch::Uninterrupted uninterrupted;
  try {
    if (4 * store.Size() < 3 * store.Stored()) store = store.Compacted(context);
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the next change tries again
  }
}

}  // namespace

Index::Index(Quantizer quantizer)
    : Index(std::move(quantizer), [](const Quantizer& own) { return RowStore(own); }) {}

Index::Index(Quantizer quantizer, const std::function<RowStore(const Quantizer&)>& make_store)
    : quantizer_(std::move(quantizer)), store_(make_store(quantizer_)) {}

void Index::Append(const Context& context, const NewRows& rows) {
  const Hold store(store_, kWrite);
  const size_t first = store->Stored();
  store->Append(context, rows);
  if (!store.Displaced()) return CompactIfSparse(context, *store);

  // The interrupt hook has used the index meanwhile. The new rows follow what it did.
  const dispatch::Uninterrupted uninterrupted;
  const Hold current(store_, kWrite);
  current->AppendFrom(context, *store, store->LiveRows(first), rows.ids.data, rows.replace);
  CompactIfSparse(context, *current);
}

void Index::Add(const Context& context, const Vectors& x, const void* ids, bool replace) {
  const size_t size = quantizer_.CodeSize();
  const auto make_source = [&](Arena& arena) {
    return [&, encoder = Encoder(context.kernels, quantizer_, arena),
            codes = arena.Take<uint8_t>(kBlockRows * size)](size_t first, size_t count) mutable {
      encoder.Encode(x, first, count, {codes, size});
      return Rows{codes, size};
    };
  };
  Append(context, {{ids, x.rows}, replace, make_source});
}

void Index::AddCodes(const Context& context, const Codes& codes, const void* ids, bool replace) {
  const auto make_source = [&](Arena& /*arena*/) {
    return [&](size_t first, size_t count) {
      for (size_t row = first; row < first + count; ++row) quantizer_.CheckFactors(codes, row);
      return codes.data.From(first);
    };
  };
  Append(context, {{ids, codes.rows}, replace, make_source});
}

size_t Index::Remove(const Context& context, Array<int64_t> ids) {
  const Hold store(store_, kWrite);
  const size_t removed = store->Remove(ids);
  CompactIfSparse(context, *store);
  return removed;
}

std::vector<int64_t> Index::Ids() const {
  const Hold store(store_, kRead);
  return store->IdsOf(store->LiveRows());
}

void Index::Contains(Array<int64_t> ids, uint8_t* out) const {
  const Hold store(store_, kRead);
  for (size_t i = 0; i < ids.size; ++i) out[i] = store->Find(ids[i]) ? 1 : 0;
}

void Index::GetCodes(const Context& context, Array<int64_t> ids, MutableRows out) const {
  const Hold store(store_, kRead);
  Scratch scratch;
  const Planes::Converter converter(context.kernels, store->Data(), scratch);
  for (size_t i = 0; i < ids.size; ++i) {
    if (i % 4096 == 4095) dispatch::CheckInterrupt();
    const std::optional<size_t> row = store->Find(ids[i]);
    if (!row) Fail(FTQ_ERROR_ARGUMENT, "ids: ", ids[i], " is not in the index");
    converter.Get(*row, out[i]);
  }
}

void Index::Search(const Context& context, const Vectors& queries, const StoreSearch& search,
                   const Results& results) const {
  const Hold store(store_, kRead);
  SearchStore(context, *store, queries, search, [&](size_t query, std::span<const Hit> hits) {
    results.Write(query, hits, store->Data().Ids());
  });
}

Matches Index::SearchRange(const Context& context, const Vectors& queries,
                           const StoreSearch& search) const {
  const Hold store(store_, kRead);
  std::vector<std::vector<Hit>> found(queries.rows);
  SearchStore(context, *store, queries, search, [&](size_t query, std::span<const Hit> hits) {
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
    own.Write(0, found[query], store->Data().Ids());
  }
  return matches;
}

void Index::WithCompactStore(const Context& context,
                             const std::function<void(const RowStore&)>& use) const {
  const Hold store(store_, kRead);
  if (store->Size() == store->Stored()) {
    use(*store);
  } else {
    use(store->Compacted(context));
  }
}

}  // namespace ftq::core
