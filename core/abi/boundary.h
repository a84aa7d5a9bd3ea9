// What every function of the C ABI does: check its arguments, and let no exception out.
#pragma once

#include <ftq/quantizer.h>

#include <memory>

#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/codec/quantizer.h"
#include "core/score/top_k.h"
#include "os/float_mode.h"

namespace ftq::core {

// Turns the exception being handled into a status, and keeps its message.
ftq_status ReportException() noexcept;
const char* LastError();

template <class Body>
ftq_status Guard(const Body& body) noexcept {
  const os::DefaultFloatMode mode;
  last_warning = nullptr;
  try {
    body();
    return FTQ_OK;
  } catch (...) {
    return ReportException();
  }
}

template <class T>
T& NotNull(T* pointer, const char* name) {
  if (pointer == nullptr) Fail(FTQ_ERROR_ARGUMENT, name, " is null");
  return *pointer;
}

// A handle is its object's address under an opaque type.
inline const Quantizer& Unwrap(const ftq_quantizer* handle, const char* name = "quantizer") {
  return NotNull(reinterpret_cast<const Quantizer*>(handle), name);
}

// For the calls that rest on a rotation of the whole row.
inline const Quantizer& UnwrapPlain(const ftq_quantizer* handle, const char* call,
                                    const char* name = "quantizer") {
  const Quantizer& quantizer = Unwrap(handle, name);
  Require(quantizer.GetFit() == nullptr, name, ": it is fitted, and ", call, " needs a plain one");
  return quantizer;
}

Context ContextFor(int32_t threads);
// For calls that work whatever FTQ_ISA says.
Context AnyContext();
[[noreturn]] void FailOnIsa(const std::string& name, const char* origin);

size_t CheckCount(int64_t count, const char* name, const char* field = "");

// `rows` rows of `row_bytes`, which `name` points at and `stride_name` spaces. Returns the stride.
size_t CheckRows(const void* data, size_t rows, size_t row_bytes, int64_t stride, const char* name,
                 const char* stride_name);

// `dim` and `size` are those required, or 0 for any within the limit.
Vectors CheckVectors(const ftq_vectors& x, const char* name, size_t dim,
                     size_t limit = FTQ_MAX_DIM);
Codes CheckCodes(const ftq_codes& codes, const char* name, size_t size);

inline MutableRows CheckOutput(void* out, size_t rows, size_t row_bytes, int64_t stride) {
  return {static_cast<uint8_t*>(out), CheckRows(out, rows, row_bytes, stride, "out", "out_stride")};
}

// A packed array of rows × columns.
template <class T>
Array<T> CheckArray(const T* data, size_t rows, size_t columns, const char* name) {
  CheckRows(data, rows, columns * sizeof(T), 0, name, name);
  return {data, rows * columns};
}

inline Bytes CheckBytes(const void* data, int64_t size) {
  const auto* bytes = static_cast<const uint8_t*>(data);
  return {bytes, CheckArray(bytes, CheckCount(size, "size"), 1, "data").size};
}

Results CheckResults(ScoreKind score_kind, size_t queries, int64_t k, void* scores, int64_t* ids,
                     const char* ids_name);

// Copies as much of the caller's options over `defaults` as both versions know.
void ReadOptions(const void* options, void* defaults, size_t first_size, size_t size);

// A struct that has grown passes the size that it had in its first release.
template <class Options>
Options CheckOptions(const Options* options, Options defaults,
                     size_t first_size = sizeof(Options)) {
  if (options != nullptr) ReadOptions(options, &defaults, first_size, sizeof defaults);
  return defaults;
}

// Fills in the caller's struct of options, which has `size` bytes.
template <class Options>
void WriteOptions(Options own, size_t size, Options* out) {
  own.size = size;
  own.reserved = 0;
  std::memcpy(out, &own, std::min(size, sizeof own));
}

// Sets `*handle` to the object that `make` returns in a unique_ptr, or to null.
template <class Handle, class Make>
ftq_status Create(Handle** handle, const char* name, const Make& make) {
  return Guard([&] {
    NotNull(handle, name) = nullptr;
    *handle = reinterpret_cast<Handle*>(make().release());
  });
}

// Sets `size` to that of the pieces, and copies them to `out` unless that is null.
void CopyOut(std::span<const Bytes> pieces, void* out, int64_t capacity, int64_t& size);

}  // namespace ftq::core
