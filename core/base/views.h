// The caller's buffers, once their sizes and strides have been checked.
#pragma once

#include <ftq/base.h>

#include "dispatch/kernel_table.h"
#include "dispatch/team.h"

namespace ftq::core {

using dispatch::KernelTable;
using kernels::DivideUp;
using kernels::LoadAt;
using kernels::Lookahead;
using kernels::MutableRows;
using kernels::RoundUp;
using kernels::Rows;
using kernels::StoreAt;

// What a call runs on. It is fixed when the call starts.
struct Context {
  const KernelTable& kernels;
  int wanted_threads;  // as the caller gave them

  // Small batches stay on the calling thread; `work` is about one unit for each byte touched.
  [[nodiscard]] size_t ThreadsFor(double work) const { return ThreadsIf(work >= 1 << 19); }
  [[nodiscard]] size_t ThreadsIf(bool worth_sharing) const {
    return worth_sharing ? dispatch::AvailableThreads(wanted_threads) : 1;
  }
};

struct Vectors {
  const char* name;  // the argument, for messages
  Rows data;         // for FTQ_READER, the ftq_reader with a stride of 0
  size_t rows;
  size_t dim;
  ftq_dtype dtype;
  // Messages and readers count rows as the caller does, so a view remembers where it lies.
  int64_t head = -1;       // of a KV tensor
  size_t first_row = 0;    // among the caller's rows of that head
  size_t all_rows = rows;  // that the caller gave for each head

  [[nodiscard]] Vectors Part(size_t first, size_t count) const {
    return {name, data.From(first), count, dim, dtype, head, first_row + first, all_rows};
  }

  [[nodiscard]] size_t RowBytes() const {
    return dim * (dtype == FTQ_F16 || dtype == FTQ_BF16 ? 2 : 4);
  }

  // Writes `dim` floats.
  void Widen(const KernelTable& kernels, size_t row, float* out) const;

  // Throws FTQ_ERROR_VALUE, naming the row's first value that is not finite, or else `fault`.
  [[noreturn]] void Reject(const KernelTable& kernels, size_t row, const char* fault) const;
};

struct Codes {
  const char* name;
  Rows data;
  size_t rows;
  size_t size;
};

// A packed array at any alignment.
template <class T>
struct Array {
  const void* data;
  size_t size;

  T operator[](size_t index) const { return LoadAt<T>(data, index); }
};

// The rows that follow a tile, for a kernel to prefetch. Widely spaced rows are left to the CPU.
inline Lookahead RowsAhead(Rows rows, size_t first, size_t count, size_t total, size_t row_bytes) {
  if (first >= total || rows.stride == 0) return {};
  if (count == 1) return {rows[first], row_bytes};
  if (rows.stride > 2 * row_bytes) return {};
  return {rows[first], (first + count < total ? count : total - first) * rows.stride};
}

}  // namespace ftq::core
