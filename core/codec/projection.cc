#include "core/codec/projection.h"

#include "core/base/exact_sums.h"

namespace ftq::core {

Projection::Worker::Worker(const KernelTable& kernels, const Projection& projection,
                           size_t capacity, Arena& arena)
    : kernels_(kernels),
      projection_(projection),
      rounded_(arena.Take<int16_t>(capacity * projection.inputs_)),
      gains_(arena.Take<float>(capacity)),
      lengths_(arena.Take<double>(capacity)) {}

// A row is scaled by a power of two to a length just below 2^15, so that no sum can pass 2^31.
void Projection::Worker::Apply(const float* rows, size_t stride, size_t count, float* out) const {
  const size_t inputs = projection_.inputs_;
  for (size_t i = 0; i < count; ++i) {
    const float* row = rows + i * stride;
    const double length = lengths_[i] = Length(row, inputs);
    const bool usable = length > 0x1p-110 && length < 0x1p110;
    const float gain = usable ? std::ldexp(1.0F, 14 - std::ilogb(1.001 * length)) : 0;
    gains_[i] = usable ? 1 / gain : length < 1 ? 0 : NAN;
    if (usable) {
      kernels_.RoundQuery(row, inputs, gain, rounded_ + i * inputs);
    } else {
      std::fill_n(rounded_ + i * inputs, inputs, 0);
    }
    gains_[i] /= kUnit;
  }
  kernels_.Project(projection_.Words(), inputs, projection_.outputs_, rounded_, count, gains_, out);
}

}  // namespace ftq::core
