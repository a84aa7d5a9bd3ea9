#include "integrations/sqlite/centering.h"

#include <algorithm>
#include <cmath>

namespace ftq::sqlite {
namespace {

constexpr int64_t kSampleRows = 512;
// The error of a code is proportional to its row's squared distance from the centre. This is the
// share of that error which a new centre must save for most rows.
constexpr double kLeastSaving = 0.05;

}  // namespace

std::vector<float> BetterCenter(const Options& options, const Quantizer& quantizer,
                                const SlotArray& vectors, int64_t rows) {
  const int64_t count = std::min(rows, kSampleRows);
  std::vector<uint8_t> sample(count * vectors.EntryBytes());
  const auto row = [&](int64_t i) {
    return std::span(sample).subspan(i * vectors.EntryBytes(), vectors.EntryBytes());
  };
  SlotArray::Access reader = vectors.Reader();
  for (int64_t i = 0; i < count; ++i) reader.Read(i * rows / count, row(i));
  const Metric metric = options.quantizer.metric;
  std::vector<float> mean(options.Dim());
  if (ftq_center(ViewOf(options, sample), static_cast<ftq_metric>(metric), mean.data(), 1) !=
      FTQ_OK)
    return {};

  // It counts rows and not their total error, since one row of extreme length can own the mean.
  int64_t gainers = 0;
  for (int64_t i = 0; i < count; ++i) {
    const std::vector<float> x = FromStored(options, row(i));
    const double scale = ScaleFor(metric, x);
    const double now = SquaredDistance(x, scale, quantizer.options().center);
    if (scale > 0 && SquaredDistance(x, scale, mean) < (1 - kLeastSaving) * now) ++gainers;
  }
  return 2 * gainers > count ? mean : std::vector<float>();
}

}  // namespace ftq::sqlite
