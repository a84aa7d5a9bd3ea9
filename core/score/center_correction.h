// The scales that inner products use under a centre.
//
// A stored scale makes the estimate exact for a query parallel to the row, r = x - μ, and so nearly
// exact for close neighbours. But a query loses its component along the centre, after which a close
// one is parallel to the rest of r instead. The offset tells how far the code errs along the
// centre, and from that follows the scale that is exact for the rest.
//
// That needs the length of the levels, which varies by row for uniform codes. Their error is so
// small that they keep their stored scales.
#pragma once

#include "core/score/tile_scorer.h"

namespace ftq::core {

class CenterCorrection {
 public:
  static bool IsNeeded(const Quantizer& quantizer) {
    return quantizer.CenterLength() > 0 && quantizer.Metric() != FTQ_METRIC_L2 &&
           !quantizer.OmitsCenter() && !quantizer.Parts().back().sketch && !quantizer.IsUniform();
  }
  static kernels::ScaleCorrection TermsOf(const Quantizer& quantizer);
  // Makes the centre's direction one of the queries of a batch.
  static void PrepareCenter(const KernelTable& kernels, const Quantizer& quantizer,
                            const QueryBatch& batch, size_t slot);

  CenterCorrection(const KernelTable& kernels, const Quantizer& quantizer, bool planes,
                   Arena& arena);

  // No scale changes by a larger share.
  [[nodiscard]] float Slack() const { return 1.01F * terms_.limit; }

  // Writes the kBlockRows scales of one block. `sums` are those of the centre with the block, or
  // null if they are still to be computed.
  void Rescale(const Tile& tile, size_t block, float* scales, const float* sums = nullptr);

 private:
  QueryBatch center_;
  TileScorer scorer_;
  kernels::ScaleCorrection terms_;
};

}  // namespace ftq::core
