#include "core/abi/boundary.h"
#include "core/base/file.h"
#include "core/index/index_file.h"

using namespace ftq::core;

namespace {

Index& IndexOf(ftq_index* handle) { return NotNull(reinterpret_cast<Index*>(handle), "index"); }

const Index& IndexOf(const ftq_index* handle) {
  return NotNull(reinterpret_cast<const Index*>(handle), "index");
}

template <class Make>
ftq_status Create(ftq_index** index, const Make& make) {
  return Guard([&] {
    NotNull(index, "index") = nullptr;
    *index = reinterpret_cast<ftq_index*>(make().release());
  });
}

Array<int64_t> CheckIds(const int64_t* ids, int64_t count) {
  return CheckArray(ids, CheckCount(count, "count"), 1, "ids");
}

}  // namespace

ftq_status ftq_index_create(const ftq_quantizer* quantizer, ftq_index** index) {
  return Create(index, [&] { return std::make_unique<Index>(Unwrap(quantizer)); });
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
  return Guard([&] {
    Index& self = IndexOf(index);
    self.Add(ContextFor(threads), CheckVectors(x, "x", self.GetQuantizer().Dim()), ids);
  });
}

ftq_status ftq_index_add_codes(ftq_index* index, ftq_codes codes, const int64_t* ids,
                               int32_t threads) {
  return Guard([&] {
    Index& self = IndexOf(index);
    self.AddCodes(ContextFor(threads), CheckCodes(codes, "codes", self.GetQuantizer().CodeSize()),
                  ids);
  });
}

ftq_status ftq_index_remove(ftq_index* index, const int64_t* ids, int64_t count, int64_t* removed) {
  return Guard([&] {
    const size_t found = IndexOf(index).Remove(ContextFor(1), CheckIds(ids, count));
    if (removed != nullptr) *removed = static_cast<int64_t>(found);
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
    const ftq_search_options given = CheckOptions(options, FTQ_SEARCH_OPTIONS_INIT);
    std::optional<Array<int64_t>> allow;
    if (given.filtered != 0) {
      allow = CheckArray(given.allow, CheckCount(given.allow_count, "allow_count"), 1, "allow");
    }
    Require(allow || given.allow == nullptr, "options: allow is given but filtered is 0");
    const Results results =
        CheckResults(MeasureOf(self.GetQuantizer().Metric()), in.rows, k, scores, ids, "ids");
    self.Search(ContextFor(threads), in, allow, given.exhaustive != 0, results);
  });
}

ftq_status ftq_index_save(const ftq_index* index, const char* path) {
  return Guard([&] {
    const std::string target = &NotNull(path, "path");
    WriteIndex(ContextFor(1), IndexOf(index), [&](auto pieces) { ReplaceFile(target, pieces); });
  });
}

ftq_status ftq_index_load(const char* path, uint32_t flags, ftq_index** index) {
  return Create(index, [&] {
    Require(flags == 0 || flags == FTQ_LOAD_MMAP, "unknown flags ", flags);
    return LoadIndex(&NotNull(path, "path"), flags == FTQ_LOAD_MMAP);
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
  return Create(index, [&] { return ReadIndex(CheckBytes(data, size)); });
}
