#include "core/codec/transforms.h"

#include <cmath>

#include "core/codec/row_strips.h"
#include "dispatch/isa.h"

namespace ftq::core {
namespace {

constexpr const char* kTooLong = "its length is above 2^100";

// Scales a strip of rotated rows, of `x`, into `out`. Their first granules witness the rest, as in
// kernels::kSignsLimit.
void Emit(const KernelTable& kernels, const Rotator& rotator, const Vectors& x, size_t first,
          size_t count, const float* strip, size_t columns, MutableRows out) {
  for (size_t i = 0; i < count; ++i) {
    const float* row = strip + i * rotator.RotatedDim();
    int small = 0;
    for (size_t j = 0; j < kernels::kGranule; ++j)
      small += std::abs(row[j]) < kernels::kSignsLimit ? 1 : 0;
    if (small != kernels::kGranule) x.Reject(kernels, first + i, kTooLong);
    kernels.Affine(row, columns, static_cast<float>(rotator.Shrink()), nullptr, out[first + i]);
  }
}

}  // namespace

void Fwht(const Context& context, const Vectors& x, MutableRows out) {
  const KernelTable& kernels =
      x.dim < kernels::kGranule ? dispatch::ScalarKernels() : context.kernels;
  const size_t step = x.dtype == FTQ_F32 ? TaskRows(x.dim) : StripRows(x.dim);
  ForEachRun(context, x.rows, x.dim, step, [&](Arena& arena) {
    float* buffer = x.dtype == FTQ_F32 ? nullptr : arena.Take<float>(step * x.dim);
    return [&, buffer](size_t first, size_t count) {
      const Rows in = FloatRows(kernels, x, first, count, buffer, x.dim);
      const size_t done = kernels.Fwht(in, count, x.dim, out.From(first));
      if (done < count) x.Reject(kernels, first + done, "its transform overflows");
    };
  });
}

void Rotate(const Context& context, const Rotator& rotator, const Vectors& x, MutableRows out) {
  const size_t n = rotator.RotatedDim();
  ForEachStrip(context, x.rows, n, [&](Arena& arena) {
    return [&, strip = arena.Take<float>(StripRows(n) * n)](size_t first, size_t count) {
      const Rows in = FloatRows(context.kernels, x, first, count, strip, n);
      context.kernels.Rotate(rotator.View(), in, count, strip, StripAhead(x, first, count));
      Emit(context.kernels, rotator, x, first, count, strip, n, out);
    };
  });
}

void Unrotate(const Context& context, const Rotator& rotator, const Vectors& y, MutableRows out) {
  const size_t n = rotator.RotatedDim();
  ForEachStrip(context, y.rows, n, [&](Arena& arena) {
    return [&, strip = arena.Take<float>(StripRows(n) * n)](size_t first, size_t count) {
      for (size_t i = 0; i < count; ++i) y.Widen(context.kernels, first + i, strip + i * n);
      context.kernels.Unrotate(rotator.View(), strip, count);
      Emit(context.kernels, rotator, y, first, count, strip, rotator.View().dim, out);
    };
  });
}

void Signs(const Context& context, const Rotator& rotator, const Vectors& x, MutableRows out) {
  const size_t n = rotator.RotatedDim();
  ForEachStrip(context, x.rows, n, [&](Arena& arena) {
    return [&, strip = arena.Take<float>(StripRows(n) * n)](size_t first, size_t count) {
      const Rows in = FloatRows(context.kernels, x, first, count, strip, n);
      const size_t done = context.kernels.Signs(rotator.View(), in, count, strip, out.From(first),
                                                StripAhead(x, first, count));
      if (done < count) x.Reject(context.kernels, first + done, kTooLong);
    };
  });
}

}  // namespace ftq::core
