// The levels of each codec and width, and the tables that go with them.
#pragma once

#include <ftq/quantizer.h>

#include "kernels/quantization/trellis.h"

namespace ftq::core {

const kernels::Codebook& CodebookOf(size_t bits, ftq_codec codec = FTQ_CODEC_NEAREST);

// The top bits of a code as a code of their own. See kernels::PrefixLevels.
struct Prefix {
  kernels::Codebook codebook;
  float gain;
  float spread;
};
// Returns null for a width that has none.
const Prefix* PrefixOf(const kernels::Codebook& whole);

// A width's table is filled on its first use, in static memory.
const kernels::TrellisTable& TrellisTableOf(size_t bits);

}  // namespace ftq::core
