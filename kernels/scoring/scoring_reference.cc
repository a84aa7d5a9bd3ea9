#include <algorithm>
#include <bit>

#include "kernels/quantization/bit_stream_reference.h"
#include "kernels/scoring/scoring.h"

namespace ftq::kernels::scalar {

namespace {

size_t ReadPlanes(CodeRows in, size_t row, size_t bits, size_t length, size_t index) {
  size_t code = ReadCode(in.signs[row], 1, index) << (bits - 1);
  for (size_t bit = 0; bit + 1 < bits; ++bit)
    code |= ReadCode(in.codes[row], 1, bit * length + index) << bit;
  return code;
}

}  // namespace

void Hamming(const uint8_t* query, Rows in, size_t rows, size_t bytes, float* keys) {
  for (size_t row = 0; row < rows; ++row) {
    int distance = 0;
    for (size_t i = 0; i < bytes; ++i) distance += std::popcount<uint8_t>(query[i] ^ in[row][i]);
    keys[row] = static_cast<float>(-distance);
  }
}

void ScanHamming(const uint8_t* blocks, size_t rows, size_t bytes, Rows repeated, size_t queries,
                 Sums keys, Lookahead /*ahead*/) {
  for (size_t query = 0; query < queries; ++query) {
    for (size_t row = 0; row < rows; ++row) {
      int distance = 0;
      for (size_t i = 0; i < bytes; ++i) {
        const uint8_t byte = blocks[BlockedOffset(row, bytes) + i * kBlockRows];
        distance += std::popcount<uint8_t>(byte ^ repeated[query][4 * i]);
      }
      keys[query][row] = static_cast<float>(-distance);
    }
  }
}

void BlockSigns(Rows in, size_t rows, size_t bytes, uint8_t* blocks, Lookahead /*ahead*/) {
  for (size_t row = 0; row < RoundUp(rows, kBlockRows); ++row) {
    for (size_t i = 0; i < bytes; ++i) {
      blocks[BlockedOffset(row, bytes) + i * kBlockRows] = row < rows ? in[row][i] : 0;
    }
  }
}

void UnblockSigns(const uint8_t* blocks, size_t rows, size_t bytes, MutableRows out) {
  for (size_t row = 0; row < rows; ++row) {
    for (size_t i = 0; i < bytes; ++i)
      out[row][i] = blocks[BlockedOffset(row, bytes) + i * kBlockRows];
  }
}

void ScanSigns(const uint8_t* blocks, size_t rows, size_t bytes, Rows tables, size_t queries,
               Sums sums, Lookahead /*ahead*/) {
  for (size_t query = 0; query < queries; ++query) {
    for (size_t row = 0; row < rows; ++row) {
      int sum = 0;
      for (size_t i = 0; i < bytes; ++i) {
        const uint8_t byte = blocks[BlockedOffset(row, bytes) + i * kBlockRows];
        const uint8_t* table = tables[query] + i * kTableBytes;
        sum += table[byte % 16] + table[16 + byte / 16];
      }
      sums[query][row] = static_cast<float>(sum);
    }
  }
}

void LevelDots(const Codebook& codebook, CodeRows in, size_t rows, size_t length, Rows integers,
               size_t queries, Sums sums, Lookahead /*ahead*/) {
  for (size_t query = 0; query < queries; ++query) {
    for (size_t row = 0; row < rows; ++row) {
      sums[query][row] = 0;
      for (size_t first = 0; first < length; first += kSlab) {
        int64_t sum = 0;
        for (size_t i = first; i < std::min(first + kSlab, length); ++i) {
          const size_t code = in.signs.data == nullptr ? ReadCode(in.codes[row], codebook.bits, i)
                                                       : ReadPlanes(in, row, codebook.bits, length,
                                                                    PlaneOrder(i, length));
          sum += codebook.Narrow()
                     ? codebook.biased_bytes[code] * LoadAt<int8_t>(integers[query], i)
                     : codebook.Level(code) * LoadAt<int16_t>(integers[query], i);
        }
        sums[query][row] += static_cast<float>(sum);
      }
    }
  }
}

void FinishScores(const QueryTerms& query, const RowTerms& terms, size_t rows, float* scores) {
  for (size_t row = 0; row < rows; ++row) {
    float score = query.bias;
    for (size_t part = 0; part < kMaxParts && terms.sums[part] != nullptr; ++part) {
      const float dot = (terms.sums[part][row] + query.shift[part]) * query.step[part];
      score += dot * terms.scales[part][row];
    }
    if (terms.offsets != nullptr) score += query.weight * terms.offsets[row];
    scores[row] = score > query.cap ? query.cap : score;
  }
}

size_t SelectRows(const float* scores, size_t rows, float threshold, uint32_t* selected) {
  size_t count = 0;
  for (size_t row = 0; row < rows; ++row) {
    if (scores[row] >= threshold) selected[count++] = row;
  }
  return count;
}

}  // namespace ftq::kernels::scalar
