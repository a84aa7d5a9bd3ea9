#include "index/ivf/k_means.h"

#include "core/base/exact_sums.h"
#include "core/base/split_mix.h"
#include "core/codec/row_strips.h"
#include "index/segment/row_codes.h"

namespace ftq::index {
namespace {

// Rows for each centroid, round by round. Each round draws its own, so early ones can be rough.
constexpr size_t kRounds[] = {8, 8, 12, 16, 16, 24, 32, 32, 64};

// Calls use(decoded rows, the position of the first).
template <class Use>
void ForEachDecoded(const Context& context, const RowTable& table, Ordinals rows,
                    const Progress& progress, const Use& use) {
  const size_t step = 4 * TaskRows(table.GetQuantizer().PaddedDim()) * context.ThreadsIf(true);
  for (size_t first = 0; first < rows.size(); first += step) {
    progress.Show(first, rows.size());
    use(DecodeForRouting(context, table, rows.subspan(first, std::min(step, rows.size() - first))),
        first);
  }
}

// Draws one row from each of `count` equal stretches.
std::vector<uint32_t> Draw(Ordinals rows, size_t count, SplitMix64& random) {
  std::vector<uint32_t> drawn(std::min(count, rows.size()));
  for (size_t i = 0; i < drawn.size(); ++i) {
    const size_t first = i * rows.size() / drawn.size();
    drawn[i] = rows[first + random.Next() % ((i + 1) * rows.size() / drawn.size() - first)];
  }
  return drawn;
}

}  // namespace

FloatMatrix DecodeForRouting(const Context& context, const RowTable& table, Ordinals rows) {
  const Quantizer& quantizer = table.GetQuantizer();
  FloatMatrix x = DecodeRows(context, table, rows);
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

FloatMatrix FindCentroids(const Context& context, const RowTable& table, Ordinals rows,
                          size_t count, const Progress& progress) {
  if (rows.empty()) return {1, table.GetQuantizer().Dim()};
  SplitMix64 random(rows.size());
  FloatMatrix centroids = DecodeForRouting(context, table, Draw(rows, count, random));
  count = centroids.rows;
  for (size_t round = 0; round < std::size(kRounds); ++round) {
    progress.Show(round * round, std::size(kRounds) * std::size(kRounds));
    const Router router(context, Centroids::Of(centroids), table.GetQuantizer().Metric());
    std::vector<uint32_t> sizes(count);
    const std::vector<uint32_t> sample = Draw(rows, kRounds[round] * count, random);
    ForEachDecoded(context, table, sample, {}, [&](FloatMatrix x, size_t /*first*/) {
      std::vector<uint32_t> nearest(x.rows);
      router.FindNearest(context, x, nearest.data());
      for (size_t i = 0; i < x.rows; ++i) {
        // This is a running mean, in which the old centroid counts as one row.
        float* mean = centroids[nearest[i]];
        context.kernels.Affine(mean, x.stride, -1, x[i], x[i]);
        context.kernels.Affine(x[i], x.stride, 1 / static_cast<float>(++sizes[nearest[i]] + 1),
                               mean, mean);
      }
    });
    // A centroid that drew no rows moves to a random one, and so most likely into a large list.
    if (round + 2 >= std::size(kRounds)) continue;
    const FloatMatrix moved =
        DecodeForRouting(context, table, Draw(rows, std::ranges::count(sizes, 0U), random));
    for (size_t list = 0, next = 0; list < count; ++list) {
      if (sizes[list] == 0) std::copy_n(moved[next++], moved.stride, centroids[list]);
    }
  }
  return centroids;
}

void AssignRows(const Context& context, const RowTable& table, Ordinals rows, const Router& router,
                size_t first, std::span<ListPair> lists, const Progress& progress) {
  ForEachDecoded(context, table, rows, progress, [&](const FloatMatrix& x, size_t done) {
    std::vector<ListPair> own(x.rows);
    router.Assign(context, x, own.data());
    for (size_t i = 0; i < x.rows; ++i) lists[rows[done + i] - first] = own[i];
  });
}

}  // namespace ftq::index
