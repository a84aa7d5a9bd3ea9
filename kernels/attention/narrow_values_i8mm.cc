// The weighted sum of narrow values, as products of 2 × 8 matrices of bytes. One matrix has the
// high and the low bytes of eight tokens' weights, and the other two coordinates of those tokens.
#include "kernels/attention/value_columns.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// The tokens of a matrix. They stand in the order 0, 2, 1, 3, 4, 6, 5, 7.
constexpr size_t kOctet = 8;
// The matrices of an octet's column: two for each vector of sums.
constexpr size_t kMatrices = 2 * kSums;
using ColumnLevels = Vector<uint8_t>[kMaxTokens / kOctet][kMatrices];

// Turns the rounded weights of each octet into their matrix.
FTQ_INLINE void SplitWeights(int16_t* values, size_t tokens) {
  alignas(16) static constexpr uint8_t kOrder[] = {1, 5, 3, 7, 9, 13, 11, 15,
                                                   0, 4, 2, 6, 8, 12, 10, 14};
  for (size_t i = RoundUp(tokens, kLanes); i % kOctet != 0; ++i) values[i] = 0;
  FTQ_UNROLL_BY_4
  for (size_t i = 0; i < tokens; i += kOctet) {
    const auto words = LoadFrom(kU16, values, i);
    const auto split = SelectLowBytes(words, hn::Add(words, hn::Set(kU16, 128)));
    StoreTo(hn::TableLookupBytes(hn::BitCast(kU8, split), hn::Load(kU8, kOrder)), values + i);
  }
}

// Turns each octet's vectors, which PackedPairs has left pair by pair, into matrices.
FTQ_INLINE void TransposeTokens(ColumnLevels& levels, size_t octets) {
  for (auto* octet = levels; octet != levels + octets; ++octet) {
    Vector<uint8_t> v[kMatrices];
    FTQ_UNROLL
    for (size_t i = 0; i < kMatrices; ++i) v[i] = (*octet)[i];
    FTQ_UNROLL
    for (size_t sum = 0; sum < kSums; ++sum) {
      const auto four_tokens = [&](size_t first) {
        return hn::BitCast(kU32, BytesByTurns(v[first + sum / 2], v[first + 2 + sum / 2], sum % 2));
      };
      (*octet)[2 * sum] =
          hn::BitCast(kU8, hn::InterleaveLower(kU32, four_tokens(0), four_tokens(4)));
      (*octet)[2 * sum + 1] =
          hn::BitCast(kU8, hn::InterleaveUpper(kU32, four_tokens(0), four_tokens(4)));
    }
  }
}

template <size_t kHeads>
HWY_NOINLINE void AddHeads(const ColumnLevels& levels, size_t octets, const RoundedWeights* weights,
                           const Sums out) {
  Vector<int32_t> sums[kHeads][kMatrices];
  FTQ_UNROLL
  for (size_t i = 0; i < kHeads * kMatrices; ++i) sums[i % kHeads][i / kHeads] = hn::Zero(kI32);
  for (size_t octet = 0; octet < octets; ++octet) {
    FTQ_UNROLL
    for (size_t i = 0; i < kHeads * kMatrices; ++i) {
      auto& sum = sums[i % kHeads][i / kHeads];
      sum = AddMatrixProduct(sum, LoadFrom(kU8, weights[i % kHeads].values + octet * kOctet),
                             levels[octet][i / kHeads]);
    }
  }
  FTQ_UNROLL
  for (size_t head = 0; head < kHeads; ++head) {
    Vector<int32_t> joined[kSums];
    FTQ_UNROLL
    for (size_t i = 0; i < kSums; ++i) {
      const auto* two = sums[head] + 2 * i;
      joined[i] = hn::Add(hn::ShiftLeft<8>(hn::ConcatLowerLower(kI32, two[1], two[0])),
                          hn::ConcatUpperUpper(kI32, two[1], two[0]));
    }
    AddColumnSums(joined, weights[head], kVectorBytes, out[head]);
  }
}

template <size_t kBits, bool kTrellis>
void AddColumns(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
                size_t heads, float* out, Lookahead ahead) {
  RoundedWeights rounded[kSharingHeads];
  for (size_t head = 0; head < heads; ++head) {
    rounded[head].Round(weights[head], tokens);
    SplitWeights(rounded[head].values, tokens);
  }
  const size_t octets = DivideUp(tokens, kOctet);
  const SubsetTables tables(codebook.biased_bytes);
  Prefetcher prefetcher(ahead, length / kVectorBytes * DivideUp(tokens, 2));
  ColumnLevels levels;
  PathHistory histories[kTrellis ? kMaxTokens / 2 : 1];
  for (size_t start = 0; start < length; start += kVectorBytes) {
    const Column column(codes.From(0, start / 8 * kBits), tokens,
                        (length - start) / 8 * kBits + sizeof(float));
    for (auto& unused : levels[octets - 1]) unused = hn::Zero(kU8);
    column.ForEachRun([&](const Rows rows, size_t first, size_t end) FTQ_INLINE_LAMBDA {
      const uint8_t* row = rows.data;
      for (size_t pair = first; pair < end; ++pair, row += 2 * rows.stride) {
        Vector<uint16_t> v[2];
        PackedPairs<kBits>::template Load<kTrellis>(tables, row, row + rows.stride,
                                                    histories + (kTrellis ? pair : 0), v);
        prefetcher.Step();
        StoreTo(v[0], levels, pair * kVectorBytes);
        StoreTo(v[1], levels, pair * kVectorBytes + kVectorBytes / 2);
      }
    });
    TransposeTokens(levels, octets);
    for (size_t head = 0; head < heads; head += 2) {
      const auto add = head + 1 < heads ? AddHeads<2> : AddHeads<1>;
      add(levels, octets, rounded + head, {out + head * length + start, length});
    }
  }
}

}  // namespace

void AddValues(const Codebook& codebook, Rows codes, size_t tokens, size_t length, Sums weights,
               size_t heads, float* out, Lookahead ahead) {
  if (tokens == 0) return;
  AddValuesWith([](auto bits, auto coding) { return AddColumns<bits, IsTrellis(coding)>; },
                codebook, codes, tokens, length, weights, heads, out, ahead);
}

}  // namespace ftq::kernels::FTQ_TARGET
