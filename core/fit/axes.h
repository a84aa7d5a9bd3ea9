// From rows to their principal axes, and from those to a fitted quantizer.
#pragma once

#include "core/base/matrix.h"
#include "core/base/progress.h"
#include "core/codec/quantizer.h"
#include "core/fit/eigen/decompose.h"

namespace ftq::core {

// Of what the codes would cover of the rows, and as much again of any queries. `plain` has the
// centre and the metric.
Spectrum FindAxes(const Context& context, const Quantizer& plain, const Vectors& rows,
                  const Vectors& queries, const Progress& progress);

struct Choice {
  size_t axes;
  size_t bits;
  float shaping = 0;
  ftq_codec codec = FTQ_CODEC_NEAREST;  // a trellis has no shaping
};

// Only a choice with fewer axes or with shaping needs the spectrum.
Quantizer MakeFitted(const Context& context, const Quantizer& plain, const Spectrum& spectrum,
                     Choice choice, FitSummary findings = {});

}  // namespace ftq::core
