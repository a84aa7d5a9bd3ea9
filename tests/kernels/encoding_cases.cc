// The kernels of kernels/rotation, rows, quantization and fitting.
#include "harness.h"

namespace ftq::test {
namespace {

core::Rotator RandomRotator(Trial& t) {
  core::SplitMix64 generator(t.Below(1000));
  return {t.Width(1, t.OneIn(8) ? 9000 : 700, t.Dim()),
          t.OneIn(4) ? FTQ_ROTATION_PAPER : FTQ_ROTATION_COMPACT, generator};
}

// Now and then one value is not finite.
const float* PerhapsSpoiled(Trial& t, size_t count) {
  float* x = t.Reals(count, t.OneOf({1.0F, 1e-30F, 1e25F}));
  if (t.OneIn(5)) x[t.Below(count)] = t.OneOf({NAN, INFINITY, -INFINITY});
  return x;
}

FTQ_KERNEL_CASE(Fwht) {
  const size_t length = std::bit_ceil(t.Width(kGranule, kGranule << t.Width(0, 9, 0), t.Dim()));
  const size_t rows = t.Size(1, 5);
  const kernels::MutableRows in = t.Rows(rows, 4 * length, PerhapsSpoiled(t, rows * length));
  const kernels::MutableRows out = t.OneIn(2) ? in : t.Rows(rows, 4 * length);
  const size_t finite = kernel(in, rows, length, out);
  t.KeepValue(finite);
  Floats y(finite * length);
  for (size_t row = 0; row < finite; ++row) std::memcpy(&y[row * length], out[row], 4 * length);
  t.KeepNumbers(y.data(), y.size());
}

FTQ_KERNEL_CASE(Rotate) {
  const core::Rotator rotator = RandomRotator(t);
  const kernels::Rotation rotation = rotator.View();
  const size_t rows = t.Size(1, 9);
  auto* out = t.Zeros<float>(rows * rotation.rotated_dim);
  const kernels::Rows in = t.Rows(rows, 4 * rotation.dim, t.Reals(rows * rotation.dim));
  kernel(rotation, in, rows, out, t.Ahead());
  t.KeepNumbers(out, rows * rotation.rotated_dim);
}

FTQ_KERNEL_CASE(Unrotate) {
  const core::Rotator rotator = RandomRotator(t);
  const size_t rows = t.Size(1, 9);
  float* data = t.Reals(rows * rotator.RotatedDim());
  kernel(rotator.View(), data, rows);
  t.KeepNumbers(data, rows * rotator.RotatedDim());
}

FTQ_KERNEL_CASE(Signs) {
  const core::Rotator rotator = RandomRotator(t);
  const kernels::Rotation rotation = rotator.View();
  const size_t rows = t.Size(1, 9);
  const kernels::Rows in = t.Rows(rows, 4 * rotation.dim, PerhapsSpoiled(t, rows * rotation.dim));
  const kernels::MutableRows out = t.Rows(rows, rotation.rotated_dim / 8);
  auto* work = t.Zeros<float>(rows * rotation.rotated_dim);
  const size_t finite = kernel(rotation, in, rows, work, out, t.Ahead());
  t.KeepValue(finite);
  if (finite > 0) t.Keep(out, finite, rotation.rotated_dim / 8);
}

void CheckWidening(Trial& t, const FTQ_KERNEL_TYPE(WidenF16) & kernel) {
  const size_t count = t.Width(0, 200, t.Dim());
  auto* out = t.Zeros<float>(count);
  kernel(t.Noise(2 * count + 1) + 1, count, out);
  std::replace_if(out, out + count, [](float x) { return std::isnan(x); }, NAN);
  t.Keep(out, count);
}
FTQ_KERNEL_CASE(WidenF16) { CheckWidening(t, kernel); }
FTQ_KERNEL_CASE(WidenBf16) { CheckWidening(t, kernel); }

FTQ_KERNEL_CASE(RerankSums) {
  using kernels::ExactTerms;
  const size_t count = t.Width(1, 400, t.Dim());
  auto* query = t.Zeros<double>(count);
  std::copy_n(t.Reals(count), count, query);
  const uint8_t* row =
      t.Rows(1, 4 * count, t.Reals(count, t.OneOf({1.0F, 1e30F, 1e-40F})), 0, 1).data;
  t.KeepValue(kernel(
      t.OneOf({ExactTerms::kProducts, ExactTerms::kProductsAndSquares, ExactTerms::kDifferences}),
      query, row, count, row));
}

FTQ_KERNEL_CASE(Affine) {
  const size_t count = t.Width(0, 200, t.Dim());
  uint8_t* in = t.Zeros(4 * count + 1) + 1;
  std::memcpy(in, t.Reals(count), 4 * count);
  uint8_t* out = t.OneIn(2) ? in : t.Zeros(4 * count + 3) + 3;
  const float gain = t.OneOf({1.0F, -0.3F, 1e30F, 1e-39F});
  kernel(in, count, gain, t.OneIn(2) ? t.Reals(count) : nullptr, out);
  t.Keep(out, 4 * count);
}

FTQ_KERNEL_CASE(RowDots) {
  const size_t length = t.Length();
  const size_t rows = t.Size(1, 20);
  auto* dots = t.Zeros<float>(rows);
  const float* data = t.Reals(rows * length, t.OneOf({1.0F, 1e-20F, 1e15F}));
  kernel(data, rows, length, t.OneIn(2) ? t.Reals(length) : nullptr, dots);
  t.Keep(dots, rows);
}

FTQ_KERNEL_CASE(Quantize) {
  const kernels::Codebook& codebook = t.PlainCodebook();
  const size_t length = t.Length();
  const size_t rows = t.Size(1, 6);
  float* y = t.Reals(rows * length, 1 / codebook.unit);
  // Some values lie exactly between two levels.
  for (size_t i = 1; i < codebook.Half(); ++i)
    y[t.Below(rows * length)] = t.OneOf({1.0F, -1.0F}) * codebook.Threshold(i);
  auto* gains = t.Zeros<float>(rows);
  std::generate_n(gains, rows, [&] { return t.OneOf({1.0F, 1.0F, 0.7F, 0.0F}); });
  // Only a row of zeros has no gain.
  for (size_t row = 0; row < rows; ++row)
    std::fill_n(y + row * length, gains[row] == 0 ? length : 0, 0.0F);
  const kernels::MutableRows out = t.Rows(rows, length / 8 * codebook.bits);
  auto* dots = t.Zeros<float>(rows);
  kernel(codebook, y, rows, length, gains, t.Zeros(rows * length), out, dots);
  t.Keep(out, rows, length / 8 * codebook.bits);
  t.KeepNumbers(dots, rows);
}

FTQ_KERNEL_CASE(QuantizeTrellis) {
  const kernels::TrellisTable& table = core::TrellisTableOf(t.CodeBits(1, 7));
  const size_t length = t.Length(t.OneIn(2) ? 4 : 40);
  const size_t rows = t.Size(1, 6);
  const float* y = t.Reals(rows * length, 1 / table.codebook->unit);
  auto* gains = t.Zeros<float>(rows);
  // Without a gain every value is zero, and many paths tie.
  std::generate_n(gains, rows, [&] { return t.OneOf({1.0F, 1.0F, 0.7F, 1e6F, 0.0F}); });
  const size_t bytes = length / 8 * table.codebook->bits;
  const kernels::MutableRows out = t.Rows(rows, bytes);
  auto* dots = t.Zeros<float>(rows);
  uint8_t* work = t.Noise(RoundUp(kernels::TrellisWorkBytes(length), kernels::kCacheLine));
  kernel(table, y, rows, length, gains, work, out, dots);
  t.Keep(out, rows, bytes);
  t.KeepNumbers(dots, rows);
}

FTQ_KERNEL_CASE(AddLevels) {
  const kernels::Codebook& codebook = t.AnyCodebook();
  const size_t length = t.Length(70);
  float* out = t.Reals(length);
  kernel(codebook, t.Noise(length / 8 * codebook.bits), length, 0.37F, out);
  t.Keep(out, length);
}

FTQ_KERNEL_CASE(UnpackCodes) {
  const size_t bits = t.CodeBits(1, 8);
  const size_t length = t.Length();
  uint8_t* out = t.Zeros(length);
  kernel(bits, t.Noise(length / 8 * bits), length, out);
  t.Keep(out, length);
}

FTQ_KERNEL_CASE(PackCodes) {
  const size_t bits = t.CodeBits(1, 8);
  const size_t shift = t.Width(0, 8 - bits, 0);
  const size_t length = t.Length();
  uint8_t* out = t.Noise(length / 8 * bits);
  kernel(bits, shift, t.Noise(length), length, out);
  t.Keep(out, length / 8 * bits);
}

FTQ_KERNEL_CASE(Project) {
  const size_t inputs = t.Length(12);
  const size_t outputs = t.Length(5);
  const size_t count = t.Size(1, 13);
  const auto* matrix = t.Integers<int16_t>(inputs * outputs, INT16_MAX);
  const auto* rows = t.Integers<int16_t>(count * inputs, INT16_MAX);
  auto* out = t.Zeros<float>(count * outputs);
  kernel(matrix, inputs, outputs, rows, count, t.Reals(count), out);
  t.Keep(out, count * outputs);
}

FTQ_KERNEL_CASE(ShapeLevels) {
  const kernels::Codebook& codebook = CodebookOf(t.CodeBits(1, 8));
  const size_t length = t.Length(5);
  const size_t rank = kernels::kShapeSums * t.Width(1, 4, 4);
  const size_t rows = t.Size(1, 20);
  auto* weights = t.Zeros<float>(length);
  std::fill_n(weights, length, 0.8F);
  const kernels::Shaping shaping = {rank, 0.9F, t.Reals(length * rank, 0.02F),
                                    t.Reals(length * rank, 0.01F), weights};
  auto* gains = t.Zeros<float>(rows);
  std::fill_n(gains, rows, 1 / codebook.unit);
  auto* work = t.Zeros<float>(kernels::kMostShapedAtOnce * (2 * length + rank));
  auto* levels = t.Zeros<float>(rows * length);
  kernel(codebook, shaping, t.Reals(rows * length), rows, length, gains, work, levels);
  t.Keep(levels, rows * length);
}

}  // namespace
}  // namespace ftq::test
