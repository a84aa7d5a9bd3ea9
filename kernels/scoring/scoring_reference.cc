#include <algorithm>
#include <bit>
#include <cmath>

#include "kernels/quantization/bit_stream_reference.h"
#include "kernels/scoring/scoring.h"

namespace ftq::kernels::scalar {

namespace {

size_t ReadPlanes(const CodeRows& in, size_t row, size_t bits, size_t length, size_t index) {
  const size_t piece = index / 8 / kPieceBytes;
  const uint8_t* signs = in.signs[row] + piece * kPieceStride;
  size_t code = ReadCode(signs, 1, index - 8 * PieceStart(piece, length / 8)) << (bits - 1);
  for (size_t bit = 0; bit + 1 < bits; ++bit)
    code |= ReadCode(in.codes[row], 1, bit * length + index) << bit;
  return code;
}

void DotsOfRow(const Codebook& codebook, const CodeRows& in, size_t row, size_t length,
               Rows integers, size_t queries, Sums sums) {
  const QueryOrder order = QueryOrder::For(codebook.QueryBits(), in.ArePlanes());
  for (size_t first = 0; first < length; first += kSlab) {
    const size_t count = std::min(kSlab, RoundUp(length - first, order.span));
    int levels[kSlab] = {};
    for (size_t i = 0; i < count; ++i) {
      const size_t at = order.Coordinate(first + i, length);
      if (at == length) continue;
      const int level = LevelAt(codebook, at, [&](size_t j) {
        return in.ArePlanes() ? ReadPlanes(in, row, codebook.bits, length, j)
                              : ReadCode(in.codes[row], codebook.bits, j);
      });
      levels[i] = codebook.Narrow() ? (level + kNarrowLimit) / 2 : level;
    }
    for (size_t query = 0; query < queries; ++query) {
      int64_t sum = 0;
      for (size_t i = 0; i < count; ++i) {
        sum +=
            int64_t{levels[i]} * (codebook.Narrow() ? LoadAt<int8_t>(integers[query], first + i)
                                                    : LoadAt<int16_t>(integers[query], first + i));
      }
      sums[query][row] = (first == 0 ? 0 : sums[query][row]) + static_cast<float>(sum);
    }
  }
}

void CopyToSlot(const uint8_t* block, size_t bytes, size_t row, size_t slot, uint8_t* pieces) {
  for (size_t piece = 0; piece * kPieceBytes < bytes; ++piece) {
    for (size_t i = 0; i < kPieceBytes; ++i) {
      const ptrdiff_t byte = PieceStart(piece, bytes) + static_cast<ptrdiff_t>(i);
      pieces[piece * kPieceStride + slot * kPieceBytes + i] =
          byte < 0 ? 0 : block[BlockedOffset(row, bytes) + byte * kBlockRows];
    }
  }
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

void SlicedHamming(const uint8_t* slices, size_t /*bytes*/, const float* empty_keys, Rows offsets,
                   const SliceList* lists, size_t queries, Sums keys) {
  for (size_t query = 0; query < queries; ++query) {
    for (size_t index = 0; index < kSliceRows; ++index) {
      int closer = 0;
      for (size_t i = 0; i < lists[query].ones; ++i)
        closer +=
            ReadCode(slices + LoadAt<uint32_t>(offsets[query], i) / 8 * kSliceBytes, 1, index) == 1
                ? 1
                : -1;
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

void UnblockSigns(const uint8_t* block, size_t bytes, uint8_t* pieces, Lookahead /*ahead*/) {
  for (size_t row = 0; row < kBlockRows; ++row) CopyToSlot(block, bytes, row, SlotOf(row), pieces);
}

void PickSigns(const uint8_t* block, size_t bytes, uint64_t rows, uint8_t* pieces,
               Lookahead /*ahead*/) {
  for (size_t row = 0, slot = 0; row < kBlockRows; ++row) {
    if ((rows >> row & 1) != 0) CopyToSlot(block, bytes, row, slot++, pieces);
  }
}

void SubsetBlocks(const uint8_t* block, size_t bytes, uint8_t* lower, uint8_t* upper) {
  std::fill_n(lower, bytes * kBlockRows, 0);
  std::fill_n(upper, bytes * kBlockRows, 0);
  for (size_t lane = 0; lane < kBlockRows; ++lane) {
    for (size_t i = 0, path = 0; i < 8 * bytes; ++i) {
      const size_t at = i / 8 * kBlockRows + lane;
      path = 2 * path + (block[at] >> i % 8 & 1);
      lower[at] |= SubsetOf(path) % 2 << i % 8;
      upper[at] |= SubsetOf(path) / 2 << i % 8;
    }
  }
}

void ScanSigns(const uint8_t* const* blocks, const uint8_t* const* /*next*/, size_t count,
               size_t bytes, Rows tables, size_t queries, Sums sums, Lookahead /*ahead*/) {
  for (size_t query = 0; query < queries; ++query) {
    for (size_t row = 0; row < count * kBlockRows; ++row) {
      const uint8_t* column = blocks[row / kBlockRows] + BlockedOffset(row % kBlockRows, bytes);
      sums[query][row] = static_cast<float>(SumEntries(column, bytes, tables[query]));
    }
  }
}

void ScanRows(Rows in, size_t bytes, const uint8_t* tables, float* sums, Lookahead /*ahead*/) {
  for (size_t row = 0; row < kBlockRows; ++row) {
    int sum = 0;
    for (size_t i = 0; i < bytes; ++i) sum += SumEntries(in[row] + i, 1, tables + i * kTableBytes);
    sums[row] = static_cast<float>(sum);
  }
}

void LevelDots(const Codebook& codebook, const CodeRows& in, size_t rows, size_t length,
               Rows integers, size_t queries, Sums sums, Lookahead /*ahead*/) {
  for (size_t row = 0; row < rows; ++row)
    DotsOfRow(codebook, in, row, length, integers, queries, sums);
}

void PairDots(const Codebook& codebook, const CodeRows& in, size_t rows, size_t length,
              RowList integers, float* sums) {
  for (size_t row = 0; row < rows; ++row)
    DotsOfRow(codebook, in, row, length, {integers[row]}, 1, {sums, 0});
}

void FinishScores(const QueryTerms& query, const float* const* sums, const RowTerms* blocks,
                  size_t count, Reach reach, float* scores, uint64_t* reached) {
  std::fill_n(reached, count, 0);
  for (size_t row = 0; row < count * kBlockRows; ++row) {
    const RowTerms& terms = blocks[row / kBlockRows];
    const size_t at = row % kBlockRows;
    const auto product = [&](size_t part) {
      return (sums[part][row] + query.shift[part]) * query.step[part] * terms.scales[part][at];
    };
    const float first = product(0);
    float score = query.bias + first;
    if (terms.scales[1] != nullptr) score += product(1);
    if (terms.offsets != nullptr) score += query.weight * terms.offsets[at];
    scores[row] = score;
    if (reach.slack != 0) score += reach.slack * std::abs(first);
    if (score >= reach.threshold) reached[row / kBlockRows] |= uint64_t{1} << at;
  }
}

void ColumnMaxima(const float* scores, size_t count, size_t columns, float* maxima) {
  for (size_t i = 0; i < count; ++i) {
    if (i < columns || scores[i] > maxima[i % columns]) maxima[i % columns] = scores[i];
  }
}

void FindReached(const float* scores, size_t count, float threshold, uint64_t* reached) {
  std::fill_n(reached, count, 0);
  for (size_t row = 0; row < count * kBlockRows; ++row) {
    if (scores[row] >= threshold) reached[row / kBlockRows] |= uint64_t{1} << row % kBlockRows;
  }
}

}  // namespace ftq::kernels::scalar
