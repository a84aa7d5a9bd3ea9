// Hamming distances straight from row-major bytes, for queries too few to repay BlockSigns.
#include "kernels/scoring/scoring.h"
#include "kernels/simd/prefetcher.h"
#include "kernels/simd/sums.h"

namespace ftq::kernels::FTQ_TARGET {
namespace {

// Far enough to cover the latency of memory, near enough to stay in L1.
constexpr size_t kPrefetchBytes = 3072;

int ShortDistance(const uint8_t* query, const uint8_t* row, size_t bytes) {
  int distance = 0;
  size_t i = 0;
  for (; i + 8 <= bytes; i += 8) {
    distance += __builtin_popcountll(LoadAt<uint64_t>(query + i) ^ LoadAt<uint64_t>(row + i));
  }
  for (; i < bytes; ++i) distance += __builtin_popcount(query[i] ^ row[i]);
  return distance;
}

}  // namespace

void Hamming(const uint8_t* query, Rows in, size_t rows, size_t bytes, float* distances) {
  size_t row = 0;
  if (bytes >= kVectorBytes) {
    // A last, partial vector is loaded up to the row's end, and the bytes seen already are masked.
    const size_t whole = bytes / kVectorBytes * kVectorBytes;
    const size_t last = bytes - kVectorBytes;
    const auto fresh = hn::VecFromMask(kU8, hn::Not(hn::FirstN(kU8, whole - last)));
    const size_t ahead = DivideUp(kPrefetchBytes, bytes) * in.stride;
    for (; row + kLanes <= rows; row += kLanes) {
      Vector<int32_t> counts[kLanes];
      for (size_t j = 0; j < kLanes; ++j) {
        const uint8_t* code = in[row + j];
        const auto differences = [&](size_t i) {
          PrefetchPast(code + i, ahead);
          return hn::Xor(hn::LoadU(kU8, query + i), hn::LoadU(kU8, code + i));
        };
        auto count = hn::Zero(kI32);
        for (size_t i = 0; i < whole; i += kVectorBytes)
          count = AddBitCounts(count, differences(i));
        counts[j] = whole == bytes ? count : AddBitCounts(count, hn::And(differences(last), fresh));
      }
      hn::StoreU(hn::ConvertTo(kF32, SumEach(counts)), kF32, distances + row);
    }
  }
  for (; row < rows; ++row)
    distances[row] = static_cast<float>(ShortDistance(query, in[row], bytes));
}

}  // namespace ftq::kernels::FTQ_TARGET
