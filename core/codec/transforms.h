// Batches of rows through the transform or the rotation alone.
#pragma once

#include "core/codec/quantizer.h"

namespace ftq::core {

void Fwht(const Context& context, const Vectors& x, MutableRows out);
void Rotate(const Context& context, const Rotator& rotator, const Vectors& x, MutableRows out);
void Unrotate(const Context& context, const Rotator& rotator, const Vectors& y, MutableRows out);
void Signs(const Context& context, const Rotator& rotator, const Vectors& x, MutableRows out);

}  // namespace ftq::core
