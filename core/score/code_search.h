// Scoring and search over the caller's row-major codes.
#pragma once

#include "core/score/tile_scorer.h"
#include "core/score/top_k.h"

namespace ftq::core {

void Score(const Context& context, const Quantizer& quantizer, const Vectors& queries,
           const Codes& codes, MutableRows out);

// Which of the caller's rows a search may return.
struct RowLimits {
  const uint8_t* allow = nullptr;  // a bit for each row, or null for all
  float floor = -INFINITY;         // of their keys

  // Returns a bit for each allowed row of a block, of `rows` rows in all.
  [[nodiscard]] uint64_t MaskOf(size_t block, size_t rows) const {
    const size_t count = std::min(kBlockRows, rows - block * kBlockRows);
    uint64_t bits = UINT64_MAX;
    if (allow != nullptr && count == kBlockRows) return LoadAt<uint64_t>(allow, block);
    if (allow != nullptr) std::memcpy(&bits, allow + 8 * block, DivideUp(count, 8));
    return bits & LowBits(count);
  }
};

void Search(const Context& context, const Quantizer& quantizer, const Vectors& queries,
            const Codes& codes, const Results& results, RowLimits limits = {});

// Scores each query against the `count` rows that it lists, where -1 gets the worst score. With
// null data it lists all the rows. `scores` and `errors` are packed, and either may be null.
void ScoreRows(const Context& context, const Quantizer& quantizer, const Vectors& queries,
               const Codes& codes, Array<int64_t> rows, size_t count, float* scores, float* errors);

}  // namespace ftq::core
