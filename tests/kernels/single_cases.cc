// The kernels of kernels/single.
#include "harness.h"

namespace ftq::test {
namespace {

// Rows are now and then long enough to need several sets of sums.
kernels::SingleCodes RandomCodes(Trial& t) {
  const kernels::Codebook& codebook = t.AnyCodebook();
  const size_t length = t.Length(t.OneIn(8) ? 300 : 40);
  const size_t packed = length / 8 * codebook.bits;
  return {&codebook, length, packed, packed + t.OneOf({0, 4}), t.OneOf({-INFINITY, 0.0F})};
}

// Nothing is readable beyond its last float.
const uint8_t* RandomCode(Trial& t, const kernels::SingleCodes& codes) {
  uint8_t* code = t.Noise(codes.offset_at + sizeof(float));
  kernels::StoreAt(code + codes.offset_at, 0, t.Normal(1)[0]);
  kernels::StoreAt(code + codes.scale_at, 0, t.OneOf({0.01F, 1.0F, 0.0F}));
  return code;
}

template <class Integer>
kernels::FieldQuery RandomQuery(Trial& t, const kernels::SingleCodes& codes, int limit) {
  const size_t fields = kernels::FieldsFor(codes.codebook->bits, codes.codebook->trellis);
  uint8_t* out = t.Zeros(kernels::FieldQueryBytes(*codes.codebook, codes.length));
  const Integer* numbers = t.Integers<Integer>(codes.length, limit);
  for (size_t i = 0; i < codes.length; ++i)
    kernels::StoreAt(out + kernels::FieldOffset(fields, i % fields, i / fields * sizeof(Integer)),
                     0, numbers[i]);
  return {out, std::accumulate(numbers, numbers + codes.length, 0), 0x1p-10F};
}

// What is timed and compared is the function that the kernel returns.
FTQ_KERNEL_CASE(ScorerFor) {
  const kernels::SingleCodes codes = RandomCodes(t);
  const auto query = [&] {
    return codes.codebook->Narrow() ? RandomQuery<int8_t>(t, codes, INT8_MAX)
                                    : RandomQuery<int16_t>(t, codes, kernels::kWideLimit);
  };
  const kernels::SingleQuery single = {
      codes, query(), t.OneOf({0.0F, 0.5F}), t.OneOf({0.0F, -2.0F}), query(), {1e6F, 0.25F}};
  const auto score = t.Timed(t.kernels.ScorerFor(*codes.codebook, t.OneIn(2)));
  for (int i = 0; i < 3; ++i) t.KeepValue(score(single, RandomCode(t, codes)));
}

FTQ_KERNEL_CASE(ScorePair) {
  const kernels::SingleCodes codes = RandomCodes(t);
  const kernels::SinglePair pair = {codes, t.OneOf({1.0, -2.0}), t.OneOf({0.0, 1.0}),
                                    t.OneOf({0.0, 1.0}), 0.5};
  const uint8_t* a = RandomCode(t, codes);
  t.KeepValue(kernel(pair, a, RandomCode(t, codes)));
  t.KeepValue(kernel(pair, a, a));
}

}  // namespace
}  // namespace ftq::test
