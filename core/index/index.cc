#include "core/index/index.h"

#include "core/base/error.h"
#include "core/codec/encoder.h"
#include "core/index/plane_search.h"
#include "dispatch/parallel.h"

namespace ftq::core {

Index::Index(Quantizer quantizer)
    : Index(std::move(quantizer), [](const Quantizer& own) { return RowStore(own); }) {}

Index::Index(Quantizer quantizer, const std::function<RowStore(const Quantizer&)>& make_store)
    : quantizer_(std::move(quantizer)), store_(make_store(quantizer_)), size_(store_.Size()) {}

std::shared_lock<std::shared_mutex> Index::LockToRead() const {
  const std::scoped_lock turn(turnstile_);
  return std::shared_lock(mutex_);
}

std::unique_lock<std::shared_mutex> Index::LockToWrite() {
  const std::scoped_lock turn(turnstile_);
  return std::unique_lock(mutex_);
}

void Index::Append(const Context& context, Array<int64_t> ids,
                   const RowStore::MakeCodeSource& make_source) {
  const auto lock = LockToWrite();
  store_.Append(context, ids, make_source);
  size_ = store_.Size();
}

void Index::Add(const Context& context, const Vectors& x, const void* ids) {
  const size_t size = quantizer_.CodeSize();
  Append(context, {ids, x.rows}, [&](Arena& arena) {
    return [&, encoder = Encoder(context.kernels, quantizer_, arena),
            codes = arena.Take<uint8_t>(kernels::kBlockRows * size)](size_t first,
                                                                     size_t count) mutable {
      encoder.Encode(x, first, count, {codes, size});
      return Rows{codes, size};
    };
  });
}

void Index::AddCodes(const Context& context, const Codes& codes, const void* ids) {
  Append(context, {ids, codes.rows}, [&](Arena& /*arena*/) {
    return [&](size_t first, size_t count) {
      for (size_t row = first; row < first + count; ++row) quantizer_.CheckFactors(codes, row);
      return codes.data.From(first);
    };
  });
}

size_t Index::Remove(const Context& context, Array<int64_t> ids) {
  const auto lock = LockToWrite();
  const size_t removed = store_.Remove(ids);
  size_ = store_.Size();
  try {
    if (4 * store_.Size() < 3 * store_.Stored()) store_ = store_.Compacted(context);
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
    // Out of memory, or interrupted. The rows are removed all the same; the next call tries again.
  }
  return removed;
}

std::vector<int64_t> Index::Ids() const {
  const auto lock = LockToRead();
  std::vector<int64_t> ids;
  ids.reserve(store_.Size());
  for (size_t row = 0; row < store_.Stored(); ++row) {
    if (store_.IsLive(row)) ids.push_back(store_.Data().Ids()[row]);
  }
  return ids;
}

void Index::GetCodes(const Context& context, Array<int64_t> ids, MutableRows out) const {
  const auto lock = LockToRead();
  Scratch scratch;
  const Planes::Converter converter(context.kernels, store_.Data(), scratch);
  for (size_t i = 0; i < ids.size; ++i) {
    if (i % 4096 == 4095) dispatch::CheckInterrupt();
    const std::optional<size_t> row = store_.Find(ids[i]);
    if (!row) Fail(FTQ_ERROR_ARGUMENT, "ids: ", ids[i], " is not in the index");
    converter.Get(*row, out[i]);
  }
}

void Index::Search(const Context& context, const Vectors& queries,
                   std::optional<Array<int64_t>> allow, bool exhaustive, Results results) const {
  const auto lock = LockToRead();
  const uint64_t* allowed = store_.Size() < store_.Stored() ? store_.Live().data() : nullptr;
  std::vector<uint64_t> listed;
  if (allow) {
    listed.resize(store_.Live().size());
    for (size_t i = 0; i < allow->size; ++i) {
      if (const auto row = store_.Find((*allow)[i]))
        listed[*row / 64] |= uint64_t{1} << (*row % 64);
    }
    allowed = listed.data();
  }
  results.id_of_row = store_.Data().Ids();
  SearchPlanes(context, {quantizer_, store_.Data(), store_.Stored(), allowed, exhaustive}, queries,
               results);
}

void Index::WithCompactStore(const Context& context,
                             const std::function<void(const RowStore&)>& use) const {
  const auto lock = LockToRead();
  if (store_.Size() == store_.Stored()) {
    use(store_);
  } else {
    use(store_.Compacted(context));
  }
}

}  // namespace ftq::core
