#include "core/cluster/k_means.h"

#include "core/base/exact_sums.h"
#include "core/base/split_mix.h"
#include "core/codec/decoder.h"
#include "core/codec/row_tiles.h"

namespace ftq::core {
namespace {

// Rows for each centroid, round by round. Each round draws its own, so early ones can be rough.
constexpr size_t kRounds[] = {8, 8, 12, 16, 16, 24, 32, 32, 64};

// Calls use(decoded rows, the position of the first).
template <class Use>
void ForEachDecoded(const Context& context, const RowStore& store, RowNumbers rows,
                    const Progress& progress, const Use& use) {
  const size_t step = 4 * TaskRows(store.GetQuantizer().PaddedDim()) * context.ThreadsIf(true);
  for (size_t first = 0; first < rows.size(); first += step) {
    progress.Show(first, rows.size());
    use(DecodeRows(context, store, rows.subspan(first, std::min(step, rows.size() - first))),
        first);
  }
}

// One from each of `count` equal stretches.
std::vector<uint32_t> Draw(RowNumbers rows, size_t count, SplitMix64& random) {
  std::vector<uint32_t> drawn(std::min(count, rows.size()));
  for (size_t i = 0; i < drawn.size(); ++i) {
    const size_t first = i * rows.size() / drawn.size();
    drawn[i] = rows[first + random.Next() % ((i + 1) * rows.size() / drawn.size() - first)];
  }
  return drawn;
}

}  // namespace

FloatMatrix DecodeRows(const Context& context, const RowStore& store, RowNumbers rows) {
  const Quantizer& quantizer = store.GetQuantizer();
  const size_t size = quantizer.CodeSize();
  std::vector<uint8_t> codes(rows.size() * size);
  const MakeCodeSource make_source = FromPlanes(context.kernels, quantizer, store.Data(), rows);
  ForEachRun(context, rows.size(), quantizer.RotatedDim(), kBlockRows, [&](Arena& arena) {
    return [&, source = make_source(arena)](size_t first, size_t count) {
      std::copy_n(source(first, count).data, count * size, &codes[first * size]);
    };
  });
  FloatMatrix x(rows.size(), quantizer.Dim());
  Decode(context, quantizer, {"codes", {codes.data(), size}, x.rows, size}, true,
         {reinterpret_cast<uint8_t*>(x[0]), x.stride * sizeof(float)});
  ForEachRun(context, x.rows, x.stride, 1, [&](Arena& /*arena*/) {
    return [&](size_t i, size_t /*count*/) {
      const double length = Length(x[i], x.stride);
      if (length == 0 || !quantizer.InRange(length)) {
        std::fill_n(x[i], x.stride, 0.0F);
      } else if (quantizer.Metric() != FTQ_METRIC_L2) {
        context.kernels.Affine(x[i], x.stride, static_cast<float>(1 / length), nullptr, x[i]);
      }
    };
  });
  return x;
}

FloatMatrix FindCentroids(const Context& context, const RowStore& store, RowNumbers rows,
                          size_t count, const Progress& progress) {
  if (rows.empty()) return {1, store.GetQuantizer().Dim()};
  SplitMix64 random(rows.size());
  FloatMatrix centroids = DecodeRows(context, store, Draw(rows, count, random));
  count = centroids.rows;
  for (size_t round = 0; round < std::size(kRounds); ++round) {
    progress.Show(round * round, std::size(kRounds) * std::size(kRounds));
    const Router router(context, centroids, store.GetQuantizer().Metric());
    std::vector<uint32_t> sizes(count);
    const std::vector<uint32_t> sample = Draw(rows, kRounds[round] * count, random);
    ForEachDecoded(context, store, sample, {}, [&](FloatMatrix x, size_t /*first*/) {
      std::vector<Homes> homes(x.rows);
      router.Assign(context, x, false, homes.data());
      for (size_t i = 0; i < x.rows; ++i) {
        // A running mean, in which the old centroid counts as one row.
        float* mean = centroids[homes[i][0]];
        context.kernels.Affine(mean, x.stride, -1, x[i], x[i]);
        context.kernels.Affine(x[i], x.stride, 1 / static_cast<float>(++sizes[homes[i][0]] + 1),
                               mean, mean);
      }
    });
    // A centroid that drew no rows moves to a random one, and so most likely into a large list.
    if (round + 2 >= std::size(kRounds)) continue;
    const FloatMatrix moved =
        DecodeRows(context, store, Draw(rows, std::ranges::count(sizes, 0U), random));
    for (size_t list = 0, next = 0; list < count; ++list) {
      if (sizes[list] == 0) std::copy_n(moved[next++], moved.stride, centroids[list]);
    }
  }
  return centroids;
}

std::vector<Homes> FindHomes(const Context& context, const RowStore& store, RowNumbers rows,
                             const Router& router, bool spill, const Progress& progress) {
  std::vector<Homes> homes(rows.size());
  ForEachDecoded(context, store, rows, progress, [&](const FloatMatrix& x, size_t first) {
    router.Assign(context, x, spill, &homes[first]);
  });
  return homes;
}

}  // namespace ftq::core
