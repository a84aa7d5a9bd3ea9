#include "core/shortlist/policy.h"

#include "core/shortlist/block_view.h"

namespace ftq::core {
namespace {

// Lists miss far more rows than the wider margin of a full scan would save.
constexpr double kListMargin = 2.2;
// The prefix's error is small, so a margin that loses next to nothing costs little.
constexpr double kPrefixMarginOverSigns = 0.8;

double SignMargin(const Quantizer& quantizer, Goal goal, size_t rows) {
  // The bound counts on rotated rows being Gaussian, which one round does not give sparse ones.
  if (!SplitsCodes(quantizer) || quantizer.Options().rotation != FTQ_ROTATION_COMPACT) return 0;
  // The signs would rule out too few rows, or there is too little work to save. Above these sizes
  // the scanner chooses for each tile, by cost, whether to use the bounds.
  if ((!goal.IsRange() && rows < 6 * goal.k) || rows * quantizer.RotatedDim() < size_t{1} << 17)
    return 0;
  // Every row of a range may lie at its edge.
  if (goal.IsRange()) return 5;
  // In a short list each miss costs more recall, and a wider margin costs less time.
  if (goal.k > 100) return 2.85;
  return 3.1 + 0.6 / static_cast<double>(goal.k);
}

Margins WithPrefix(const Quantizer& quantizer, double signs) {
  const bool staged = signs > 0 && PrefixOf(*quantizer.Parts()[0].codebook) != nullptr;
  return {signs, staged ? signs + kPrefixMarginOverSigns : 0};
}

}  // namespace

Margins MarginsOfFullScan(const Quantizer& quantizer, Goal goal, size_t rows) {
  return WithPrefix(quantizer, SignMargin(quantizer, goal, rows));
}

// With a starting threshold, the signs rule rows out however few those are.
Margins MarginsOfOwnBlocks(const Quantizer& quantizer, Goal goal, size_t rows) {
  return {
      SignMargin(quantizer, goal, goal.floor > -INFINITY ? size_t{UINT32_MAX} / FTQ_MAX_DIM : rows),
      0};
}

Margins MarginsOfLists(const Quantizer& quantizer, Goal goal, size_t rows) {
  const double most = goal.IsRange() ? 2 * kListMargin : kListMargin;
  return WithPrefix(quantizer, std::min(most, SignMargin(quantizer, goal, rows)));
}

// The costs are in cycles, as measured with AVX-512. AVX2 has about the same proportions.
bool PicksAreCheaper(const QueryBatch& batch, size_t picks, size_t blocks, size_t queries) {
  const size_t steps = DivideUp(batch.length, kernels::kPieceBits);
  const bool narrow = batch.codebooks[0]->Narrow();
  // Packed codes need no transposition, and uniform ones no look-up.
  const bool looks_up = !narrow && !batch.codebooks[0]->uniform;
  const size_t unpacking = (looks_up ? 32
                            : narrow ? 8
                                     : 20) -
                           (batch.for_planes ? 0
                            : narrow         ? 4
                                             : 12);
  const size_t product = narrow ? 3 : 4;
  const size_t pick = steps * (unpacking + product + (queries > 1 ? 5 : 2)) + 70;
  const size_t row = steps * (unpacking + product * queries) + queries;
  const size_t quarters = batch.for_planes && !batch.codebooks[0]->trellis &&
                                  kernels::AreShortPlanes(batch.length, queries)
                              ? 1 + batch.length / 32
                              : 4;
  return 4 * picks * pick < blocks * kBlockRows * row * quarters;
}

}  // namespace ftq::core
