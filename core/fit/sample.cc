#include "core/fit/sample.h"

#include <numeric>

#include "core/base/exact_sums.h"
#include "core/base/split_mix.h"
#include "core/codec/encoder.h"
#include "core/codec/projection.h"
#include "core/codec/row_strips.h"

namespace ftq::core {

// One row at random from each equal stretch, so that a file is read from start to end.
FloatMatrix DrawSample(const Context& context, const Vectors& x, size_t most, ftq_metric metric,
                       uint64_t seed, const Progress& progress) {
  FloatMatrix sample(std::min(x.rows, most), x.dim);
  SplitMix64 random(seed);
  std::vector<size_t> places(sample.rows);
  std::iota(places.begin(), places.end(), 0);
  for (size_t i = sample.rows; i > 1; --i) std::swap(places[i - 1], places[random.Next() % i]);
  for (size_t i = 0; i < sample.rows; ++i) {
    if (i % 256 == 0) progress.Show(i, sample.rows);
    const size_t first = x.rows * i / sample.rows;
    const size_t row = first + random.Next() % (x.rows * (i + 1) / sample.rows - first);
    float* out = sample[places[i]];
    x.Widen(context.kernels, row, out);
    const double length = Length(out, x.dim);
    const double longest = metric == FTQ_METRIC_L2 ? 0x1p59 : 0x1p99;
    if (!(length <= longest) || (length > 0 && length * longest < 1))
      x.Reject(context.kernels, row, "its length is too near the limits of what can be encoded");
    if (metric == FTQ_METRIC_COSINE && length > 0)
      context.kernels.Affine(out, x.dim, static_cast<float>(1 / length), nullptr, out);
  }
  return sample;
}

// Hamming distances between signs find each row's likeliest original, and the floats decide.
size_t PutDistinctFirst(const Context& context, const Quantizer& plain, size_t guarded,
                        FloatMatrix& sample) {
  constexpr double kCopyDistance = 0.01;  // squared, as a share of that from the centre
  const size_t size = plain.CodeSize();
  std::vector<uint8_t> codes(sample.rows * size);
  Encode(context, plain, sample.View("sample", 0, sample.rows), {codes.data(), size});
  const auto distance = [&](const float* a, const float* b) {
    return SumOver(sample.dim,
                   [&](size_t i) { return (double{a[i]} - b[i]) * (double{a[i]} - b[i]); });
  };
  std::vector<float> keys(RoundUp(guarded, kernels::kBlockRows));
  const float far = -static_cast<float>(plain.RotatedDim()) / 10;
  size_t kept = 0;
  for (size_t row = 0; row < sample.rows; ++row) {
    if (row % 256 == 0) dispatch::CheckInterrupt();
    const size_t count = std::min(kept, guarded);
    context.kernels.Hamming(&codes[row * size], {codes.data(), size}, count, plain.PackedBytes(),
                            keys.data());
    bool is_copy = false;
    for (size_t block = 0; !is_copy && block * kernels::kBlockRows < count; ++block) {
      uint64_t near = 0;
      context.kernels.FindReached(&keys[block * kernels::kBlockRows], 1, far, &near);
      for (; !is_copy && near != 0; near &= near - 1) {
        const size_t other = block * kernels::kBlockRows + std::countr_zero(near);
        is_copy = other < count && distance(sample[row], sample[other]) <=
                                       kCopyDistance * distance(sample[row], plain.Center());
      }
    }
    if (is_copy) continue;
    if (kept < row) {
      std::swap_ranges(sample[row], sample[row + 1], sample[kept]);
      std::copy_n(&codes[row * size], size, &codes[kept * size]);
    }
    ++kept;
  }
  return kept;
}

FloatMatrix DrawStrangers(const Quantizer& plain, const Vectors& rows, size_t count) {
  FloatMatrix strangers(count, rows.dim);
  SplitMix64 random(~plain.Options().seed);
  const float* shift = plain.NegatedCenter();
  for (size_t row = 0; row < count; ++row) {
    const auto* like = rows.data[row % rows.rows];
    const double energy = SumOver(
        rows.dim, [&](size_t i) { return std::pow(double{LoadAt<float>(like, i)} + shift[i], 2); });
    const auto size = static_cast<float>(std::sqrt(energy / static_cast<double>(rows.dim)));
    for (size_t i = 0; i < rows.dim; ++i) {
      const float step = random.Next() % 2 == 0 ? 1 : -1;
      strangers[row][i] = plain.Metric() == FTQ_METRIC_L2 ? step * size - shift[i] : step;
    }
  }
  return strangers;
}

double MedianLength(const FloatMatrix& rows) {
  std::vector<double> lengths;
  for (size_t row = 0; row < rows.rows; ++row) {
    if (const double length = Length(rows[row], rows.dim); length > 0) lengths.push_back(length);
  }
  if (lengths.empty()) return 0;
  std::ranges::sort(lengths);
  return lengths[lengths.size() / 2];
}

std::vector<float> RobustCenter(const FloatMatrix& rows) {
  const double longest = 16 * MedianLength(rows);
  std::vector<double> sums(rows.dim);
  double count = 0;
  for (size_t row = 0; row < rows.rows; ++row) {
    if (Length(rows[row], rows.dim) > longest) continue;
    count += 1;
    for (size_t i = 0; i < rows.dim; ++i) sums[i] += rows[row][i];
  }
  std::vector<float> center(rows.dim);
  for (size_t i = 0; i < rows.dim; ++i) center[i] = static_cast<float>(sums[i] / count);
  return center;
}

FloatMatrix Products(const Context& context, const FloatMatrix& a, const FloatMatrix& b) {
  constexpr size_t kRows = 64;
  std::vector<double> lengths(b.rows);
  for (size_t row = 0; row < b.rows; ++row)
    lengths[row] = std::max(Length(b[row], b.dim), 0x1p-200);
  const Projection directions(b.rows, b.dim, [&](size_t row, size_t i) {
    return static_cast<int16_t>(std::lrint(b[row][i] / lengths[row] * Projection::kUnit));
  });
  FloatMatrix out(a.rows, b.rows);
  ForEachRun(context, a.rows, a.dim, kRows, [&](Arena& arena) {
    return [&, worker = Projection::Worker(context.kernels, directions, kRows, arena)](
               size_t first, size_t count) {
      worker.Apply(a[first], a.stride, count, out[first]);
      for (size_t row = first; row < first + count; ++row) {
        for (size_t i = 0; i < b.rows; ++i)
          out[row][i] = static_cast<float>(out[row][i] * lengths[i]);
      }
    };
  });
  return out;
}

}  // namespace ftq::core
