// Offsets and counts past 2^31, in address space that is mostly never touched.
#include "support.h"

namespace ftq::test {
namespace {

FTQ_SUITE_ON_EACH_ISA(Large);

TEST_P(Large, StridesThatPassFourGigabytes) {
  constexpr int64_t kStride = (int64_t{1} << 26) + 4;
  constexpr int64_t kRows = 70;
  constexpr int64_t kDim = 128;
  const Floats x = Random(1).Normal(kRows * kDim);
  const ftq_vectors queries = {x.data(), 4, kDim, 0, FTQ_F32};
  const Spaced far_rows(kRows, 4 * kDim, kStride - 4 * kDim, x.data());
  for (const int bits : {1, 4, 8}) {
    const Quantizer q({.dim = kDim, .bits = bits});
    const Bytes near = q.encode(vectors(x, kDim));
    const Spaced far(kRows, q.code_size(), kStride - q.code_size());
    check(ftq_encode(q.get(), {far_rows.Data(), kRows, kDim, kStride, FTQ_F32}, far.Data(), kStride,
                     0));
    EXPECT_EQ(q.score(queries, far.AsCodes()), q.score(queries, codes(near, q.code_size())));
    EXPECT_EQ(hamming(far.AsCodes(), far.AsCodes()),
              hamming(codes(near, q.code_size()), codes(near, q.code_size())));
    Floats out[2] = {Floats(4 * kDim), Floats(4 * kDim)};
    const ftq_kv_codes caches[2] = {{near.data(), 2, kRows / 2, q.code_size(), 0, 0},
                                    {far.Data(), 2, kRows / 2, q.code_size(), 0, kStride}};
    for (int i = 0; i < 2; ++i) attention(queries, caches[i], caches[i], q, q, out[i]);
    EXPECT_EQ(out[0], out[1]);
  }
}

TEST(Slow, ARowNumberPastTwoBillion) {
  constexpr int64_t kRows = (int64_t{1} << 31) + 100;
  const Guarded zeros(kRows);
  zeros.Data()[0] = 1;  // so that the zeros after it are not all ties
  zeros.Data()[kRows - 1] = 255;
  const Bytes query = {255};
  EXPECT_EQ(hamming_search(codes(query, 1), {zeros.Data(), kRows, 1, 0}, 1, 1).ids, Ids{kRows - 1});
}

TEST(Slow, AnIndexOfMoreThanTwoGigabytes) {
  const Quantizer q({.dim = FTQ_MAX_DIM});
  constexpr int64_t kRows = 263000;
  const Guarded rows(kRows * q.code_size());
  const Floats x = Random(2).Normal(FTQ_MAX_DIM);
  check(ftq_encode(q.get(), vectors(x, FTQ_MAX_DIM), rows.Data() + (kRows - 1) * q.code_size(), 0,
                   1));
  Index index(q);
  index.add_codes({rows.Data(), kRows, q.code_size(), 0});
  EXPECT_EQ(index.search(vectors(x, FTQ_MAX_DIM), 1).ids, Ids{kRows - 1});
  EXPECT_EQ(index.codes(Ids{kRows - 1}), q.encode(vectors(x, FTQ_MAX_DIM)));
}

}  // namespace
}  // namespace ftq::test
