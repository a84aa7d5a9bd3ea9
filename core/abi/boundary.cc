#include "core/abi/boundary.h"

#include <ftq/search.h>

#include <cerrno>
#include <cstdio>

#include "dispatch/isa.h"
#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

// With 64 bits, such counts cannot overflow when multiplied by a row's size.
constexpr int kCountBits = sizeof(size_t) == 8 ? 40 : 30;

// Fixed, so that reporting an error never allocates. It has room for the longest path.
thread_local char last_error[4608];

ftq_status Report(ftq_status status, const char* message) {
  std::snprintf(last_error, sizeof last_error, "%s", message);
  return status;
}

}  // namespace

ftq_status ReportException() noexcept {
  try {
    throw;
  } catch (const Error& error) {
    const ftq_status status = Report(error.Status(), error.what());
    if (status == FTQ_ERROR_IO) errno = error.SystemError();
    return status;
  } catch (const std::bad_alloc&) {
    return Report(FTQ_ERROR_MEMORY, DescribeException());
  } catch (const dispatch::Interrupted&) {
    return Report(FTQ_ERROR_INTERRUPTED, "interrupted");
  } catch (...) {
    return Report(FTQ_ERROR_INTERNAL, DescribeException());
  }
}

const char* LastError() { return last_error; }

void FailOnIsa(const std::string& name, const char* origin) {
  std::string supported;
  for (const dispatch::Isa& isa : dispatch::SupportedIsas()) {
    supported += Text(supported.empty() ? "" : ", ", isa.name);
  }
  Fail(FTQ_ERROR_ISA, origin, " '", name, "' is unknown or not supported; this CPU runs ",
       supported);
}

Context ContextFor(int32_t threads) {
  Require(threads >= 0, "threads must be 0 or more, not ", threads);
  const dispatch::Isa* isa = dispatch::CurrentIsa();
  if (isa == nullptr) FailOnIsa(dispatch::RequestedIsa(), "FTQ_ISA");
  return {*isa->kernels, threads};
}

Context AnyContext() { return {dispatch::CurrentOrScalarKernels(), 1}; }

size_t CheckCount(int64_t count, const char* name, const char* field) {
  Require(count >= 0 && count <= int64_t{1} << kCountBits, name, field, " must be from 0 to 2^",
          kCountBits, ", not ", count);
  return count;
}

size_t CheckRows(const void* data, size_t rows, size_t row_bytes, int64_t stride, const char* name,
                 const char* stride_name) {
  Require(stride == 0 || (stride > 0 && static_cast<uint64_t>(stride) >= row_bytes), name, ": ",
          stride_name, " is ", stride, " bytes, less than a row's ", row_bytes);
  const uint64_t step = stride == 0 ? row_bytes : stride;
  ptrdiff_t extent = 0;
  Require(!__builtin_mul_overflow(rows, step, &extent), name, ": ", rows, " rows with a ",
          stride_name, " of ", step, " bytes do not fit in memory");
  Require(data != nullptr || rows == 0 || row_bytes == 0, name, " is null");
  return row_bytes == 0 ? 0 : step;
}

Vectors CheckVectors(const ftq_vectors& x, const char* name, size_t dim, size_t limit) {
  Require(x.dtype >= FTQ_F32 && x.dtype <= FTQ_READER, name, ": unknown dtype ", x.dtype);
  Require(dim == 0 || x.dim == static_cast<int64_t>(dim), name, ": dim is ", x.dim,
          " and should be ", dim);
  Require(x.dim >= 1 && static_cast<uint64_t>(x.dim) <= limit, name, ": dim must be from 1 to ",
          limit, ", not ", x.dim);
  Vectors view = {name,
                  {static_cast<const uint8_t*>(x.data)},
                  CheckCount(x.rows, name, ": rows"),
                  static_cast<size_t>(x.dim),
                  x.dtype};
  if (x.dtype == FTQ_READER) {
    Require(x.data != nullptr && LoadAt<ftq_reader>(x.data).read != nullptr, name,
            ": the reader is null");
    return view;
  }
  view.data.stride = CheckRows(x.data, view.rows, view.RowBytes(), x.stride, name, "stride");
  return view;
}

Codes CheckCodes(const ftq_codes& codes, const char* name, size_t size) {
  if (size == 0) {
    Require(codes.code_size >= 1 && codes.code_size <= FTQ_MAX_DIM, name,
            ": code_size must be from 1 to ", FTQ_MAX_DIM, ", not ", codes.code_size);
    size = codes.code_size;
  }
  Require(codes.code_size == static_cast<int64_t>(size), name, ": code_size is ", codes.code_size,
          " and should be ", size);
  const size_t rows = CheckCount(codes.rows, name, ": rows");
  return {name,
          {codes.data, CheckRows(codes.data, rows, size, codes.stride, name, "stride")},
          rows,
          size};
}

Results CheckResults(ScoreKind score_kind, size_t queries, int64_t k, void* scores, int64_t* ids,
                     const char* ids_name) {
  Require(k >= 1 && k <= FTQ_MAX_K, "k must be from 1 to ", FTQ_MAX_K, ", not ", k);
  CheckArray(static_cast<float*>(scores), queries, k,
             score_kind == ScoreKind::kHamming ? "distances" : "scores");
  CheckArray(ids, queries, k, ids_name);
  return {score_kind, static_cast<size_t>(k), scores, ids};
}

void ReadOptions(const void* options, void* defaults, size_t first_size, size_t size) {
  const auto given = LoadAt<size_t>(options);
  Require(given >= first_size && given <= 4096, "options: size is ", given,
          "; initialise the struct with its _INIT macro");
  const auto* bytes = static_cast<const uint8_t*>(options);
  Require(std::all_of(bytes + std::min(size, given), bytes + given,
                      [](uint8_t byte) { return byte == 0; }),
          "options: a field is set that this version of ftq does not have");
  std::memcpy(defaults, options, std::min(size, given));
}

void CopyOut(std::span<const Bytes> pieces, void* out, int64_t capacity, int64_t& size) {
  size = 0;
  for (const Bytes piece : pieces) size += static_cast<int64_t>(piece.size());
  if (out == nullptr) return;
  Require(capacity >= size, "capacity is ", capacity, " bytes, and ", size, " are needed");
  auto* next = static_cast<uint8_t*>(out);
  for (const Bytes piece : pieces) next = std::ranges::copy(piece, next).out;
}

}  // namespace ftq::core
