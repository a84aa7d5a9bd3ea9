// How a batch of rows is cut up: into tasks for threads, and those into strips that stay in L1.
#pragma once

#include <algorithm>

#include "core/base/scratch.h"
#include "core/base/views.h"
#include "dispatch/parallel.h"

namespace ftq::core {

inline size_t StripRows(size_t row_length) { return std::max<size_t>(1, 2048 / row_length); }

// A task takes about a tenth of a millisecond.
inline size_t TaskRows(size_t row_length) { return 64 * StripRows(row_length); }

// Each thread calls make_worker(Arena&) once, then worker(first, count) on runs of up to `step`
// rows.
template <class MakeWorker>
void ForEachRun(const Context& context, size_t rows, size_t row_length, size_t step,
                const MakeWorker& make_worker) {
  const size_t task_rows = RoundUp(TaskRows(row_length), step);
  dispatch::Parallel(DivideUp(rows, task_rows), context.ThreadsIf(rows > task_rows),
                     [&](dispatch::Tasks& tasks) {
                       Scratch scratch;
                       auto worker = make_worker(scratch);
                       while (const auto task = tasks.Next()) {
                         const size_t end = std::min(rows, (*task + 1) * task_rows);
                         for (size_t row = *task * task_rows; row < end; row += step) {
                           worker(row, std::min(step, end - row));
                         }
                       }
                     });
}

template <class MakeWorker>
void ForEachStrip(const Context& context, size_t rows, size_t row_length, const MakeWorker& make) {
  ForEachRun(context, rows, row_length, StripRows(row_length), make);
}

// A strip of `x` as floats: the caller's own rows, or else converted into rows of `row_length`
// floats.
inline Rows FloatRows(const KernelTable& kernels, const Vectors& x, size_t first, size_t count,
                      float* buffer, size_t row_length) {
  if (x.dtype == FTQ_F32) return x.data.From(first);
  for (size_t i = 0; i < count; ++i) x.Widen(kernels, first + i, buffer + i * row_length);
  return kernels::RowsOf(buffer, row_length);
}

// The strip after the next, so that it has wholly arrived when its turn comes.
inline Lookahead StripAhead(const Vectors& x, size_t first, size_t count) {
  return RowsAhead(x.data, first + 2 * count, count, x.rows, x.RowBytes());
}

}  // namespace ftq::core
