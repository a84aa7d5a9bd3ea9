#include "core/cluster/router.h"

#include "core/codec/center.h"
#include "core/codec/encoder.h"
#include "core/codec/row_tiles.h"
#include "core/search/floor.h"

namespace ftq::core {
namespace {

constexpr int kCentroidBits = 4;
constexpr size_t kMostRankedAtOnce = 4;  // as many as share a pass over the signs
constexpr size_t kSpillCandidates = 8;
// A list that is missed by chance was one of the last, so the margin can be narrow.
constexpr double kRouterMargin = 1.5;

Quantizer QuantizerOf(const Context& context, const FloatMatrix& centroids, ftq_metric metric) {
  const ftq_metric own = metric == FTQ_METRIC_L2 ? FTQ_METRIC_L2 : FTQ_METRIC_COSINE;
  const std::vector<float> center =
      FindCenter(context, centroids.View("centroids", 0, centroids.rows), own);
  // The seed is not one that users pick, since decoded rows lie on the grid of their own rotation.
  return Quantizer({sizeof(ftq_quantizer_options), static_cast<int64_t>(centroids.dim),
                    kCentroidBits, FTQ_ROTATION_COMPACT, FTQ_ESTIMATOR_SCALED, own, center.data(),
                    0x726F75746572});
}

}  // namespace

Router::Router(const Context& context, FloatMatrix centroids, ftq_metric metric)
    : centroids_(std::move(centroids)),
      quantizer_(QuantizerOf(context, centroids_, metric)),
      codes_(Count() * quantizer_.CodeSize()),
      store_(quantizer_) {
  const size_t size = quantizer_.CodeSize();
  Encode(context, quantizer_, centroids_.View("centroids", 0, Count()), {codes_.data(), size});
  const Codes codes = {"centroids", {codes_.data(), size}, Count(), size};
  store_.Append(context, {{nullptr, Count()}, false, FromCodes(quantizer_, codes)});
}

void Router::Assign(const Context& context, const FloatMatrix& x, bool spill, Homes* homes) const {
  ForEachRun(context, x.rows, x.stride, kTileQueries, [&](Arena& arena) {
    return [&, work = arena.Take<float>(2 * x.stride),
            ranker = std::make_unique<Ranker>(context.kernels, *this, spill ? kSpillCandidates : 1,
                                              kTileQueries, arena)](size_t first, size_t count) {
      ranker->ForEach(x.View("rows", 0, x.rows), first, count, [&](size_t i, auto nearest) {
        homes[first + i] = {nearest.empty() ? 0 : static_cast<uint32_t>(nearest[0].row),
                            Spill(context.kernels, x[first + i], nearest, work)};
      });
    };
  });
}

// SOAR (Sun et al., 2023). The first list misses the queries that lie along the row's residual, so
// the second should have little of its own residual in that direction.
uint32_t Router::Spill(const KernelTable& kernels, const float* x, std::span<const Hit> nearest,
                       float* work) const {
  if (nearest.size() < 2) return kNoList;
  const size_t length = centroids_.stride;
  const auto residual = [&](const Hit& hit, float* out) {
    float energy = 0;
    kernels.Affine(centroids_[hit.row], length, -1, x, out);
    kernels.RowDots(out, 1, length, nullptr, &energy);
    return double{energy};
  };
  const double first_energy = residual(nearest[0], work);
  std::pair<double, int64_t> best = {INFINITY, nearest[1].row};
  for (const Hit& hit : nearest.subspan(1)) {
    const double energy = residual(hit, work + length);
    float along = 0;
    kernels.RowDots(work + length, 1, length, work, &along);
    const double cost = energy + 1.5 * double{along} * along / first_energy;
    if (cost < best.first) best = {cost, hit.row};
  }
  return best.second;
}

Router::Ranker::Ranker(const KernelTable& kernels, const Router& router, size_t wanted,
                       size_t capacity, Arena& arena)
    : kernels_(kernels),
      router_(router),
      wanted_(std::min(wanted, router.Count())),
      capacity_(std::min(capacity, kMostRankedAtOnce)),
      blocks_(DivideUp(router.Count(), kBlockRows)),
      rotator_(kernels, router.quantizer_, arena),
      whole_(router.quantizer_.RotatedDim(), router.quantizer_.Parts(), false, capacity_, arena),
      signs_(QueryBatch::OfSigns(whole_.length, capacity_, arena)),
      scorer_(kernels, signs_, capacity_, arena),
      tiles_(kernels, router.quantizer_, router.store_.View(), arena),
      bounds_{arena.Take<float>(capacity_ * blocks_ * kBlockRows), blocks_ * kBlockRows},
      work_(arena.Take<float>(bounds_.stride)),
      reached_(arena.Take<uint64_t>(std::max(blocks_, kTileBlocks))),
      picks_(arena.Take<uint32_t>(bounds_.stride)) {}

void Router::Ranker::Bound(const Vectors& x, size_t first, size_t count) {
  rotator_.ForEach(x, first, count, 1, [&](size_t i) {
    rotator_.PrepareScore(whole_, i);
    rotator_.PrepareBound(signs_, i, kRouterMargin);
  });
  for (size_t start = 0; start < blocks_; start += kTileBlocks) {
    BlockSet set;
    for (size_t block = start; block < std::min(blocks_, start + kTileBlocks); ++block)
      set.Add(block, UINT64_MAX);
    tiles_.Seek(set, {});
    scorer_.Sum(tiles_.Signs(), 0, count, false);
    for (size_t i = 0; i < count; ++i)
      scorer_.Finish(tiles_.Signs(), i, {INFINITY}, bounds_[i] + start * kBlockRows, reached_);
  }
  for (size_t i = 0; i < count; ++i) std::fill(bounds_[i] + router_.Count(), bounds_[i + 1], NAN);
}

std::span<const Hit> Router::Ranker::Nearest(size_t slot) {
  top_.Reset(wanted_);
  ScoreFrom(slot, FloorOfBest(kernels_, {bounds_[slot], router_.Count()}, wanted_ + wanted_ / 2 + 2,
                              work_));
  ScoreFrom(slot, top_.Threshold());
  return top_.Sorted();
}

// Those whose bounds reach `floor`, which are then struck out.
void Router::Ranker::ScoreFrom(size_t slot, float floor) {
  kernels_.FindReached(bounds_[slot], blocks_, floor, reached_);
  size_t count = 0;
  for (size_t block = 0; block < blocks_; ++block) {
    for (uint64_t left = reached_[block]; left != 0; left &= left - 1)
      picks_[count++] = block * kBlockRows + std::countr_zero(left);
  }
  const Rows codes = {router_.codes_.data(), router_.quantizer_.CodeSize()};
  const kernels::RowTerms terms = router_.store_.View().terms;
  for (size_t first = 0; first < count; first += kBlockRows) {
    const size_t rows = std::min(kBlockRows, count - first);
    kernels_.LevelDots(*whole_.codebooks[0], {{codes, picks_ + first}}, rows, whole_.length,
                       whole_.integers[0].From(slot), 1, {work_, kBlockRows}, {});
    for (size_t i = 0; i < rows; ++i) {
      const uint32_t list = picks_[first + i];
      const float key =
          whole_.terms[slot].Score(work_[i], terms.scales[0][list], terms.offsets[list]);
      top_.Push({key, key, list});
      bounds_[slot][list] = NAN;
    }
  }
}

}  // namespace ftq::core
