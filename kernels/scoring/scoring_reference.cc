#include <algorithm>
#include <bit>
#include <cmath>

#include "kernels/quantization/bit_stream_reference.h"
#include "kernels/scoring/scoring.h"

namespace ftq::kernels::scalar {

namespace {

// Returns codes [8 × byte, 8 × byte + 8) of a row that is stored as planes, one in each byte.
uint64_t ReadPlanes(const CodeRows& in, size_t row, size_t bits, size_t length, size_t byte) {
  const auto spread = [](uint64_t eight) {
    return (((eight * 0x0101010101010101) & 0x8040201008040201) + 0x7F7F7F7F7F7F7F7F) >> 7 &
           0x0101010101010101;
  };
  const size_t piece = byte / kPieceBytes;
  uint64_t codes =
      spread(in.signs[row][piece * kPieceStride + byte - PieceStart(piece, length / 8)]);
  for (size_t bit = bits - 1; bit-- > 0;)
    codes = 2 * codes + spread(in.codes[row][bit * length / 8 + byte]);
  return codes;
}

// One slab of one query, back in the order of its coordinates, and what multiplies it.
class SlabQuery {
 public:
  SlabQuery(const Codebook& codebook, const CodeRows& in, size_t length, size_t first)
      : codebook_(codebook),
        in_(in),
        length_(length),
        first_(first),
        end_(std::min(length, first + kSlab)) {
    for (size_t number = 0; number < 2 * codebook.Half(); ++number)
      levels_[number] =
          codebook.Narrow() ? (codebook.Level(number) + kNarrowLimit) / 2 : codebook.Level(number);
  }

  void Read(const uint8_t* integers) {
    const QueryOrder order = QueryOrder::For(codebook_.QueryBits(), in_.ArePlanes());
    for (size_t i = first_; i < RoundUp(end_, order.span); ++i) {
      const size_t at = order.Coordinate(i, length_);
      if (at < length_)
        query_[at - first_] =
            codebook_.Narrow() ? LoadAt<int8_t>(integers, i) : LoadAt<int16_t>(integers, i);
    }
  }

  // Stores the row's sum, or after the first slab adds it.
  void AddDot(size_t row, float& out) const {
    constexpr int32_t (SlabQuery::* kDots[])(size_t)
        const = {&SlabQuery::Dot<2>, &SlabQuery::Dot<3>, &SlabQuery::Dot<4>, &SlabQuery::Dot<5>,
                 &SlabQuery::Dot<6>, &SlabQuery::Dot<7>, &SlabQuery::Dot<8>};
    const int32_t sum = (this->*kDots[in_.ArePlanes() ? 6 : codebook_.bits - 2])(row);
    out = (first_ == 0 ? 0 : out) + static_cast<float>(sum);
  }

 private:
  // Codes are read eight at a time, kWidth bits apart.
  template <size_t kWidth>
  [[nodiscard]] int32_t Dot(size_t row) const {
    const uint8_t* packed = in_.codes[row];
    const auto read = [&](size_t byte) {
      if (kWidth == 8 && in_.ArePlanes())
        return ReadPlanes(in_, row, codebook_.bits, length_, byte);
      // Four readable bytes follow a row.
      return kWidth <= 4 ? LoadAt<uint32_t>(packed + byte * kWidth)
                         : LoadAt<uint64_t>(packed + byte * kWidth);
    };
    const auto code = [](uint64_t eight, size_t i) {
      return eight >> (i * kWidth) & ((1 << kWidth) - 1);
    };
    size_t path = 0;
    for (size_t i = 0; codebook_.trellis && first_ > 0 && i < 8; ++i)
      path = 2 * path + code(read(first_ / 8 - 1), i) % 2;
    int32_t sum = 0;
    for (size_t at = first_; at < end_; at += 8) {
      const uint64_t eight = read(at / 8);
      const int* query = query_ + (at - first_);
      if (codebook_.trellis) {
        for (size_t i = 0; i < 8; ++i) {
          path = 2 * path + code(eight, i) % 2;
          sum += levels_[codebook_.NumberOf(code(eight, i), SubsetOf(path))] * query[i];
        }
        continue;
      }
#pragma GCC unroll 8
      for (size_t i = 0; i < 8; ++i) sum += levels_[code(eight, i)] * query[i];
    }
    return sum;
  }

  const Codebook& codebook_;
  const CodeRows& in_;
  size_t length_;
  size_t first_;
  size_t end_;
  int levels_[2 * kMaxMagnitudes] = {};
  int query_[kSlab] = {};
};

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
    size_t i = 0;
    for (; i + 8 <= bytes; i += 8)
      distance += std::popcount(LoadAt<uint64_t>(query + i) ^ LoadAt<uint64_t>(in[row] + i));
    for (; i < bytes; ++i) distance += std::popcount<uint8_t>(query[i] ^ in[row][i]);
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
  for (size_t first = 0; first < length; first += kSlab) {
    SlabQuery slab(codebook, in, length, first);
    for (size_t query = 0; query < queries; ++query) {
      slab.Read(integers[query]);
      for (size_t row = 0; row < rows; ++row) slab.AddDot(row, sums[query][row]);
    }
  }
}

void PairDots(const Codebook& codebook, const CodeRows& in, size_t rows, size_t length,
              RowList integers, float* sums) {
  for (size_t first = 0; first < length; first += kSlab) {
    SlabQuery slab(codebook, in, length, first);
    for (size_t row = 0; row < rows; ++row) {
      if (row == 0 || integers[row] != integers[row - 1]) slab.Read(integers[row]);
      slab.AddDot(row, sums[row]);
    }
  }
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
