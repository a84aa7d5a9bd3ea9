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

void SliceBlocks(const uint8_t* blocks, size_t bytes, uint8_t* slices, float* empty_keys,
                 Lookahead /*ahead*/) {
  std::fill_n(slices, 8 * bytes * kSliceBytes, 0);
  for (size_t index = 0; index < kSliceRows; ++index) {
    const uint8_t* column = blocks + BlockedOffset(SlicedRow(index), bytes);
    int ones = 0;
    for (size_t i = 0; i < 8 * bytes; ++i) {
      const int bit = column[i / 8 * kBlockRows] >> i % 8 & 1;
      slices[i * kSliceBytes + index / 8] |= bit << index % 8;
      ones += bit;
    }
    empty_keys[SlicedRow(index)] = static_cast<float>(-ones);
  }
}

void SlicedHamming(const uint8_t* slices, const float* empty_keys, Rows offsets, const size_t* ones,
                   size_t queries, Sums keys) {
  for (size_t query = 0; query < queries; ++query) {
    for (size_t index = 0; index < kSliceRows; ++index) {
      int closer = 0;
      for (size_t i = 0; i < ones[query]; ++i)
        closer += ReadCode(slices + LoadAt<uint32_t>(offsets[query], i), 1, index) == 1 ? 1 : -1;
      keys[query][SlicedRow(index)] = empty_keys[SlicedRow(index)] + static_cast<float>(closer);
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
  const bool planes = in.signs.data != nullptr;
  const QueryOrder order = QueryOrder::For(codebook.bits, planes);
  for (size_t row = 0; row < rows; ++row) {
    for (size_t first = 0; first < length; first += kSlab) {
      const size_t count = std::min(kSlab, length - first);
      int levels[kSlab];
      for (size_t i = 0; i < count; ++i) {
        const size_t at = order.Coordinate(first + i, length);
        const size_t code = planes ? ReadPlanes(in, row, codebook.bits, length, at)
                                   : ReadCode(in.codes[row], codebook.bits, at);
        levels[i] = codebook.Narrow() ? codebook.biased_bytes[code] : codebook.Level(code);
      }
      for (size_t query = 0; query < queries; ++query) {
        int64_t sum = 0;
        for (size_t i = 0; i < count; ++i) {
          sum += int64_t{levels[i]} * (codebook.Narrow()
                                           ? LoadAt<int8_t>(integers[query], first + i)
                                           : LoadAt<int16_t>(integers[query], first + i));
        }
        sums[query][row] = (first == 0 ? 0 : sums[query][row]) + static_cast<float>(sum);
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
