// The weighted sum of narrow values, in integers: converting levels to floats would take half as
// many instructions again. Weights are rounded to 15 bits, far finer than the codes.
#include "kernels/attention/value_columns.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// A pass over a column serves the heads whose sums take half of the registers.
constexpr size_t kPassHeads = kRegisters / 2 / kSums / WordProducts::kVectors;

// Takes one head's sums, in which the terms of the low coordinates also hold 256 × the high ones.
HWY_NOINLINE void Flush(const int32_t* spilled, const RoundedWeights& weights, size_t count,
                        float* out) {
  Vector<int32_t> sums[kSums];
  FTQ_UNROLL
  for (size_t i = 0; i < kSums; i += 2) {
    sums[i + 1] = hn::Load(kI32, spilled + (i + 1) * kLanes);
    sums[i] = hn::Sub(hn::Load(kI32, spilled + i * kLanes), hn::ShiftLeft<8>(sums[i + 1]));
  }
  AddColumnSums(sums, weights, count, out);
}

// The words that one pair of tokens adds to the sums, before their weights.
using Terms = Vector<uint16_t>[kSums];

// The sums of a few heads, in registers.
template <size_t kHeads>
class HeadSums {
 public:
  FTQ_INLINE explicit HeadSums(const RoundedWeights* weights) : weights_(weights) {
    FTQ_UNROLL
    for (size_t i = 0; i < kHeads * kSums; ++i) sums_[i / kSums][i % kSums].Clear();
  }

  FTQ_INLINE void Add(size_t pair, const Terms& terms) {
    Vector<int16_t> both[kHeads];
    FTQ_UNROLL
    for (size_t head = 0; head < kHeads; ++head)
      both[head] = hn::BitCast(kI16, hn::Set(kI32, LoadAt<int32_t>(weights_[head].values, pair)));
    FTQ_UNROLL
    for (size_t i = 0; i < kSums * kHeads; ++i)
      sums_[i % kHeads][i / kHeads].Add(hn::BitCast(kI16, terms[i / kHeads]), both[i % kHeads]);
  }

  // Only the first `count` coordinates of the column are used.
  FTQ_INLINE void AddTo(Sums out, size_t count) const {
    alignas(kCacheLine) int32_t spilled[kHeads][kSums * kLanes];
    FTQ_UNROLL
    for (size_t i = 0; i < kHeads * kSums; ++i)
      hn::Store(sums_[i / kSums][i % kSums].Sums(), kI32, spilled[i / kSums] + i % kSums * kLanes);
    for (size_t head = 0; head < kHeads; ++head)
      Flush(spilled[head], weights_[head], count, out[head]);
  }

 private:
  const RoundedWeights* weights_;
  WordProducts sums_[kHeads][kSums];
};

// The two vectors of levels of each pair of tokens in a column.
using KeptLevels = Vector<uint16_t>[kMaxTokens / 2][2];

// The first pass unpacks the codes. With kKeeps it leaves their levels for the later passes.
template <size_t kBits, bool kTrellis, size_t kHeads, bool kKeeps>
HWY_NOINLINE Prefetcher FirstPass(const Codebook& codebook, const Column& column, size_t count,
                                  const RoundedWeights* weights, const Sums out, KeptLevels& kept,
                                  PathHistory* histories, Prefetcher prefetcher) {
  const SubsetTables tables(codebook.biased_bytes);
  HeadSums<kHeads> sums(weights);
  column.ForEachRun([&](const Rows codes, size_t first, size_t end) FTQ_INLINE_LAMBDA {
    const uint8_t* row = codes.data;
    for (size_t pair = first; pair < end; ++pair, row += 2 * codes.stride) {
      Vector<uint16_t> v[2];
      PackedPairs<kBits>::template Load<kTrellis>(tables, row, row + codes.stride,
                                                  histories + (kTrellis ? pair : 0), v);
      prefetcher.Step();
      // From L2: the loop is too long for its loads to run ahead.
      PrefetchNear(row, 16 * codes.stride);
      PrefetchNear(row, 17 * codes.stride);
      if constexpr (kKeeps) {
        kept[pair][0] = v[0];
        kept[pair][1] = v[1];
      }
      sums.Add(pair, {v[0], hn::ShiftRight<8>(v[0]), v[1], hn::ShiftRight<8>(v[1])});
    }
  });
  sums.AddTo(out, count);
  return prefetcher;
}

template <size_t kHeads>
HWY_NOINLINE void LaterPass(const KeptLevels& kept, size_t pairs, size_t count,
                            const RoundedWeights* weights, const Sums out) {
  HeadSums<kHeads> sums(weights);
  FTQ_UNROLL_BY_4
  for (size_t pair = 0; pair < pairs; ++pair) {
    const auto& v = kept[pair];
    sums.Add(pair, {v[0], hn::ShiftRight<8>(v[0]), v[1], hn::ShiftRight<8>(v[1])});
  }
  sums.AddTo(out, count);
}

template <size_t kBits, bool kTrellis>
void AddColumns(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
                size_t heads, float* out, Lookahead ahead) {
  RoundedWeights rounded[kSharingHeads];
  for (size_t head = 0; head < heads; ++head) rounded[head].Round(weights[head], tokens);
  auto first_pass = FirstPass<kBits, kTrellis, kPassHeads, true>;
  if (heads <= kPassHeads)
    WithConstant<1, kPassHeads>(
        heads, [&](auto few) { first_pass = FirstPass<kBits, kTrellis, few, false>; });

  const size_t pairs = DivideUp(tokens, 2);
  Prefetcher prefetcher(ahead, DivideUp(length, kVectorBytes) * pairs);
  KeptLevels kept;
  PathHistory histories[kTrellis ? kMaxTokens / 2 : 1];
  for (size_t start = 0; start < length; start += kVectorBytes) {
    const Column column(codes.From(0, start / 8 * kBits), tokens,
                        (length - start) / 8 * kBits + sizeof(float));
    const size_t count = HWY_MIN(kVectorBytes, length - start);
    const Sums sums = {out + start, length};
    prefetcher = first_pass(codebook, column, count, rounded, sums, kept, histories, prefetcher);
    for (size_t head = kPassHeads; head < heads; head += kPassHeads) {
      WithConstant<1, kPassHeads>(HWY_MIN(kPassHeads, heads - head), [&](auto few) {
        LaterPass<few>(kept, pairs, count, rounded + head, {sums[head], length});
      });
    }
  }
}

}  // namespace

void AddValues(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
               size_t heads, float* out, Lookahead ahead) {
  AddValuesWith([](auto bits, auto coding) { return AddColumns<bits, IsTrellis(coding)>; },
                codebook, codes, tokens, length, weights, heads, out, ahead);
}

}  // namespace ftq::kernels::FTQ_TARGET
