// The kernels of kernels/attention, which alone may round differently on each ISA.
#include "harness.h"

namespace ftq::test {
namespace {

constexpr float kRounding = 1e-5F;

const uint8_t* const* WordRows(Trial& t, size_t count, size_t length) {
  auto* rows = t.Zeros<const uint8_t*>(count);
  std::generate_n(rows, count, [&] {
    uint8_t* row = t.Zeros(kernels::WordRowBytes(length));
    std::memcpy(row, t.Integers<int16_t>(length, INT16_MAX), 2 * length);
    kernels::StoreAt(row + 2 * length, 0, t.OneOf({0x1p-15F, 0x1p-12F}));
    return row;
  });
  return rows;
}

FTQ_KERNEL_CASE(WordDots) {
  const size_t length = t.Length(10);
  const size_t count = t.Size(1, 40);
  auto* dots = t.Zeros<float>(count);
  const float* query = t.Reals(length);
  kernel(query, WordRows(t, count, length), count, length, dots);
  t.Keep(dots, count, kRounding);
}

FTQ_KERNEL_CASE(AddWords) {
  const size_t length = t.Length(10);
  const size_t count = t.Size(1, 40);
  float* out = t.Reals(length);
  const float* weights = t.Reals(count);
  kernel(weights, WordRows(t, count, length), count, length, out);
  t.Keep(out, length, kRounding);
}

FTQ_KERNEL_CASE(AddByIndex) {
  const size_t tokens = t.Size(1, 256);
  const size_t queries = t.Size(1, 5);
  const int64_t run = t.OneOf({1, 9, 40});
  uint8_t* indexes = t.Noise(tokens);
  for (size_t i = 1; i < tokens; ++i) indexes[i] = t.OneIn(run) ? indexes[i] : indexes[i - 1];
  float* logits = t.Reals(queries * tokens);
  kernel(indexes, tokens, {t.Reals(queries * 256), 256}, queries, {logits, tokens});
  t.Keep(logits, queries * tokens);
}

FTQ_KERNEL_CASE(CapLogits) {
  const size_t tokens = t.Size(1, kernels::kMaxTokens);
  float* logits = t.Reals(RoundUp(tokens, kBlockRows), t.OneOf({10.0F, 1e3F, 1e30F}));
  kernel(logits, tokens, t.OneOf({1.0F, 50.0F}));
  t.Keep(logits, tokens, 10 * kRounding);
}

FTQ_KERNEL_CASE(MaskLogits) {
  const size_t tokens = t.Size(1, kernels::kMaxTokens);
  float* logits = t.Reals(RoundUp(tokens, kBlockRows));
  if (t.OneIn(3)) logits[t.Below(tokens)] = t.OneOf({NAN, INFINITY, -INFINITY});
  Floats mask = t.Normal(tokens);
  for (size_t hidden = t.Width(0, 3 * tokens, 0); hidden > 0; --hidden)
    mask[t.Below(tokens)] = -INFINITY;
  uint8_t* unaligned = t.Zeros(4 * tokens + 1) + 1;
  std::memcpy(unaligned, mask.data(), 4 * tokens);
  const float largest = kernel(logits, t.OneIn(3) ? nullptr : unaligned, tokens);
  t.KeepValue(std::isnan(largest) ? NAN : largest + 0.0F);
  t.KeepNumbers(logits, std::isnan(largest) ? 0 : tokens);
}

FTQ_KERNEL_CASE(SoftmaxWeights) {
  const size_t tokens = t.Size(1, kernels::kMaxTokens);
  const size_t room = RoundUp(tokens, kBlockRows);
  float* logits = t.Reals(room, t.OneOf({1.0F, 40.0F}));
  logits[1 + t.Below(room - 1)] = -INFINITY;
  const float largest = t.kernels.MaskLogits(logits, nullptr, tokens);
  float* scales = t.Reals(room);
  std::transform(scales, scales + room, scales, [](float scale) { return 1 + std::abs(scale); });
  auto* weights = t.Zeros<float>(room);
  const float total = kernel(logits, tokens, largest, scales, weights);
  t.Keep(&total, 1, 10 * kRounding);
  t.Keep(weights, tokens, 10 * kRounding);
}

FTQ_KERNEL_CASE(AddValues) {
  const kernels::Codebook& codebook = t.AnyCodebook();
  const size_t length = t.Length(10);
  const size_t tokens = t.Size(1, kernels::kMaxTokens);
  const size_t heads = t.Size(1, 9);
  const kernels::Rows codes = t.Rows(tokens, length / 8 * codebook.bits, nullptr, 4);
  const size_t room = RoundUp(tokens, kBlockRows);
  const kernels::Sums weights = {t.Zeros<float>(heads * room), room};
  for (size_t head = 0; head < heads; ++head)
    std::ranges::transform(t.Normal(tokens), weights[head], [](float x) { return std::abs(x); });
  float* out = t.Reals(heads * length);
  kernel(codebook, codes, tokens, length, weights, heads, out, t.Ahead());
  t.Keep(out, heads * length, 20 * kRounding);  // narrow codes round the weights to 15 bits
}

}  // namespace
}  // namespace ftq::test
