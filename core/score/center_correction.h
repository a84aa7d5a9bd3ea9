// The scales that inner products use under a centre.
//
// A stored scale makes the estimate exact for a query parallel to the row, r = x - μ, and so nearly
// exact for close neighbours. But a query loses its component along the centre, after which a close
// one is parallel to the rest of r instead. The offset tells how far the code errs along the
// centre, and from that follows the scale that is exact for the rest.
#pragma once

#include "core/score/tile_scorer.h"

namespace ftq::core {

class CenterCorrection {
 public:
  static bool IsNeeded(const Quantizer& quantizer) {
    return quantizer.CenterLength() > 0 && quantizer.Metric() != FTQ_METRIC_L2 &&
           !quantizer.OmitsCenter() && !quantizer.Parts().back().sketch;
  }

  CenterCorrection(const KernelTable& kernels, const Quantizer& quantizer, bool planes, Arena& arena);

  // No scale changes by a larger share.
  [[nodiscard]] float Slack() const { return 1.01F * limit_; }

  // Writes the kBlockRows scales of one block.
  void Rescale(const Tile& tile, size_t block, float* scales);

 private:
  QueryBatch center_;
  TileScorer scorer_;
  float energy_;  // of a row whose scale is 1
  float limit_;
};

}  // namespace ftq::core
