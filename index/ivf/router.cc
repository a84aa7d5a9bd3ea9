#include "index/ivf/router.h"

#include "core/codec/center.h"
#include "core/codec/encoder.h"
#include "core/codec/row_strips.h"
#include "index/segment/new_rows.h"

namespace ftq::index {
namespace {

constexpr int kCentroidBits = 4;
constexpr size_t kMostRankedAtOnce = 4;  // as many as share a pass over the signs
constexpr size_t kSpillCandidates = 8;
// A list that is missed by chance was one of the last, so the margin can be narrow.
constexpr double kRouterMargin = 1.5;

ftq_metric MetricOfRouter(ftq_metric metric) {
  return metric == FTQ_METRIC_L2 ? FTQ_METRIC_L2 : FTQ_METRIC_COSINE;
}

Quantizer QuantizerOf(std::span<const float> center, ftq_metric metric) {
  // The seed is not one that users pick, since decoded rows lie on the grid of their own rotation.
  return Quantizer({sizeof(ftq_quantizer_options), static_cast<int64_t>(center.size()),
                    kCentroidBits, FTQ_ROTATION_COMPACT, FTQ_ESTIMATOR_SCALED,
                    MetricOfRouter(metric), center.data(), 0x726F75746572, FTQ_CODEC_NEAREST, 0});
}

Vectors VectorsOf(const Centroids& centroids) {
  return {"centroids", kernels::RowsOf(centroids[0], centroids.Stride()), centroids.count,
          centroids.dim, FTQ_F32};
}

std::vector<BestFirst> HoldersFor(const KernelTable& kernels, size_t count, size_t blocks,
                                  size_t most_first, Arena& arena) {
  std::vector<BestFirst> holders;
  holders.reserve(count);
  while (holders.size() < count) holders.emplace_back(kernels, blocks, most_first, arena);
  return holders;
}

// The best bounds of this many lists are rescored first.
size_t RescoredFirst(size_t wanted) { return wanted + wanted / 2 + 2; }

}  // namespace

Centroids Centroids::Of(FloatMatrix matrix) {
  const auto owner = std::make_shared<const FloatMatrix>(std::move(matrix));
  return {{owner, (*owner)[0]}, owner->rows, owner->dim};
}

Router::Router(const Context& context, const Centroids& centroids, ftq_metric metric)
    : centroids_(centroids),
      quantizer_(
          QuantizerOf(FindCenter(context, VectorsOf(centroids), MetricOfRouter(metric)), metric)),
      codes_(Count() * quantizer_.CodeSize()) {
  Encode(context, quantizer_, VectorsOf(centroids), {codes_.data(), quantizer_.CodeSize()});
  MakeBlocks(context);
}

Router::Router(const Context& context, Centroids centroids, ftq_metric metric,
               std::span<const float> center, std::vector<uint8_t> codes)
    : centroids_(std::move(centroids)),
      quantizer_(QuantizerOf(center, metric)),
      codes_(std::move(codes)) {
  MakeBlocks(context);
}

void Router::MakeBlocks(const Context& context) {
  const size_t size = quantizer_.CodeSize();
  const core::Codes codes = {"centroids", {codes_.data(), size}, Count(), size};
  blocks_ = std::make_shared<Segment>(DraftRows(context, quantizer_, {nullptr, Count()},
                                                FromCodes(quantizer_, codes), AllocateOnHeap));
}

size_t Router::CodeSize(size_t dim) {
  return Rotator::RotatedDimFor(dim) * kCentroidBits / 8 + 2 * sizeof(float);
}

size_t Router::ByteSize() const {
  return Count() * centroids_.Stride() * sizeof(float) + codes_.size() + blocks_->ByteSize();
}

// Calls use(row, its nearest lists, room for two rows of floats).
template <class Use>
void Router::ForEachRanked(const Context& context, const FloatMatrix& x, size_t wanted,
                           const Use& use) const {
  ForEachRun(context, x.rows, x.stride, kTileQueries, [&](Arena& arena) {
    return [&, work = arena.Take<float>(2 * x.stride),
            ranker = std::make_unique<Ranker>(context.kernels, *this, wanted, x.rows, arena)](
               size_t first, size_t count) {
      ranker->ForEach(x.View("rows", 0, x.rows), first, count,
                      [&](size_t i) { use(first + i, ranker->Nearest(wanted), work); });
    };
  });
}

void Router::FindNearest(const Context& context, const FloatMatrix& x, uint32_t* lists) const {
  ForEachRanked(context, x, 1, [&](size_t row, std::span<const Hit> nearest, float* /*work*/) {
    lists[row] = nearest.empty() ? 0 : nearest[0].row;
  });
}

void Router::Assign(const Context& context, const FloatMatrix& x, ListPair* lists) const {
  ForEachRanked(context, x, kSpillCandidates, [&](size_t row, auto nearest, float* work) {
    const uint32_t own = nearest.empty() ? 0 : nearest[0].row;
    const uint32_t other = Spill(context.kernels, x[row], nearest, work);
    lists[row] = {std::min(own, other), std::max(own, other)};
  });
}

// SOAR (Sun et al., 2023). The first list misses the queries that lie along the row's residual, so
// the second should have little of its own residual in that direction.
uint32_t Router::Spill(const KernelTable& kernels, const float* x, std::span<const Hit> nearest,
                       float* work) const {
  if (nearest.size() < 2) return kNoList;
  const size_t length = centroids_.Stride();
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

Router::Ranker::Ranker(const KernelTable& kernels, const Router& router, size_t most_wanted,
                       size_t capacity, Arena& arena)
    : kernels_(kernels),
      router_(router),
      held_(HoldersFor(kernels, std::min(capacity, kMostRankedAtOnce), router.blocks_->Blocks(),
                       RescoredFirst(std::min(most_wanted, router.Count())), arena)),
      rotator_(kernels, router.quantizer_, arena),
      whole_(router.quantizer_.RotatedDim(), router.quantizer_.Parts(), false, held_.size(), arena),
      signs_(QueryBatch::OfSigns(whole_.length, held_.size(), arena)),
      scorer_(kernels, signs_, held_.size(), arena),
      tiles_(kernels, router.quantizer_, arena) {
  scored_.reserve(4 * kBlockRows);
}

void Router::Ranker::Bound(const Vectors& x, size_t first, size_t count) {
  rotator_.ForEach(x, first, count, 1, [&](size_t i) {
    rotator_.PrepareScore(whole_, i);
    rotator_.PrepareBound(signs_, i, kRouterMargin);
    held_[i].Clear();
  });
  const Segment& segment = *router_.blocks_;
  for (size_t start = 0; start < segment.Blocks(); start += kTileBlocks) {
    BlockSet tile;
    for (size_t block = start; block < std::min(segment.Blocks(), start + kTileBlocks); ++block)
      tile.Add({&segment.View(), block, segment.PrimaryMask(block)});
    tiles_.Seek(tile, {});
    scorer_.Sum(tiles_.Signs(), 0, count, false);
    for (size_t i = 0; i < count; ++i) {
      uint64_t unused[kTileBlocks];
      scorer_.Finish(tiles_.Signs(), i, {INFINITY}, held_[i].Bounds(start), unused);
      for (size_t block = 0; block < tile.count; ++block) held_[i].Add(tile.blocks[block].mask);
    }
  }
}

std::span<const Hit> Router::Ranker::Nearest(size_t wanted) {
  top_.Reset(std::min(wanted, router_.Count()));
  for (const Hit& hit : scored_) top_.Push(hit);
  held_[slot_].Drain(top_, RescoredFirst(top_.Wanted()),
                     [&](const uint64_t* lanes) { Rescore(lanes); });
  return top_.Sorted();
}

// The centroids are always met in one order, so unlike rows they can rank by their keys alone.
void Router::Ranker::Rescore(const uint64_t* lanes) {
  const Rows codes = {router_.codes_.data(), router_.quantizer_.CodeSize()};
  const BlockView& planes = router_.blocks_->View();
  uint32_t lists[kBlockRows];
  size_t count = 0;
  const auto score = [&] {
    float sums[kBlockRows];
    kernels_.LevelDots(*whole_.codebooks[0], {{codes, lists}}, count, whole_.length,
                       whole_.integers[0].From(slot_), 1, {sums, kBlockRows}, {});
    for (size_t i = 0; i < count; ++i) {
      const float key =
          whole_.terms[slot_].Score(sums[i], planes.Float(0, lists[i]), planes.Float(1, lists[i]));
      top_.Push(scored_.emplace_back(Hit{key, key, lists[i]}));
    }
    count = 0;
  };
  for (size_t block = 0; block < held_[slot_].Count(); ++block) {
    ForEachBit(lanes[block], [&](size_t lane) {
      lists[count++] = block * kBlockRows + lane;
      __builtin_prefetch(codes[lists[count - 1]]);
      if (count == kBlockRows) score();
    });
  }
  score();
}

}  // namespace ftq::index
