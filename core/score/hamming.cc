#include "core/score/hamming.h"

#include <bit>
#include <numbers>

#include "core/base/error.h"
#include "core/score/driver.h"

namespace ftq::core {
namespace {

using kernels::kSliceBytes;
using kernels::kSlicedQueries;
using kernels::kSliceRows;
using kernels::kSliceRun;

// From this many queries on, slicing the rows pays.
constexpr size_t kFewestSliced = 6;

template <class Sink>
void TakeKeys(const KernelTable& kernels, const Sink& sink, size_t query, const Tile& tile,
              size_t first, const float* keys) {
  uint64_t reached[kTileBlocks] = {};
  if constexpr (!std::is_same_v<Sink, Matrix>)  // which takes every key
    kernels.FindReached(keys, tile.blocks, sink.Threshold(query), reached);
  sink.Take(query, tile, first, keys, reached);
}

template <class Sink>
class RowScanner final : public Scanner<Sink> {
 public:
  RowScanner(const KernelTable& kernels, const Codes& queries, const Codes& codes, Arena& arena)
      : kernels_(kernels),
        queries_(queries),
        codes_(codes),
        keys_(arena.TakeZeroed<float>(kTileRows)) {}

  void Prepare(size_t first, size_t count, Sink sink) override {
    group_ = queries_.data.From(first);
    group_size_ = count;
    sink_ = sink;
  }

  void Scan(size_t first, size_t end) override {
    Tile tile;
    for (size_t row = first; row < end; row += kTileRows) {
      const size_t rows = std::min(kTileRows, end - row);
      tile.Cover(rows);
      for (size_t query = 0; query < group_size_; ++query) {
        kernels_.Hamming(group_[query], codes_.data.From(row), rows, codes_.size, keys_);
        TakeKeys(kernels_, sink_, query, tile, row, keys_);
      }
    }
  }

 private:
  const KernelTable& kernels_;
  const Codes& queries_;
  const Codes& codes_;
  float* keys_;
  Rows group_;
  size_t group_size_ = 0;
  Sink sink_ = {};
};

template <class Sink>
class SliceScanner final : public Scanner<Sink> {
 public:
  SliceScanner(const KernelTable& kernels, const Codes& queries, const Codes& codes,
               size_t capacity, Arena& arena)
      : kernels_(kernels),
        queries_(queries),
        codes_(codes),
        list_length_(kernels::SliceCount(codes.size)),
        offsets_(arena.Take<uint32_t>(capacity * list_length_)),
        lists_(arena.Take<kernels::SliceList>(capacity)),
        blocks_(arena.TakeZeroed<uint8_t>(kSliceRows * codes.size)),
        slices_(arena.TakeZeroed<uint8_t>(list_length_ * kSliceBytes)),
        empty_keys_(arena.Take<float>(kSliceRows)),
        keys_{arena.Take<float>(kSlicedQueries * kSliceRows), kSliceRows} {}

  void Prepare(size_t first, size_t count, Sink sink) override {
    const Rows group = queries_.data.From(first);
    for (size_t query = 0; query < count; ++query) {
      const uint8_t* partner = (query ^ 1) < count ? group[query ^ 1] : nullptr;
      lists_[query] = ListOnes(group[query], partner, offsets_ + query * list_length_);
    }
    group_size_ = count;
    sink_ = sink;
  }

  void Scan(size_t first, size_t end) override {
    for (size_t row = first; row < end; row += kSliceRows)
      ScanSlices(row, std::min(kSliceRows, end - row));
  }

 private:
  // Lists the ones of a query's code, starting with whole runs of those that its partner has too.
  kernels::SliceList ListOnes(const uint8_t* code, const uint8_t* partner, uint32_t* list) const {
    // Calls visit(first bit, its ones, those that are common) for each word of the code.
    const auto for_each_word = [&](const auto& visit) {
      for (size_t at = 0; at < codes_.size; at += 8) {
        uint64_t words[2] = {};
        std::memcpy(&words[0], code + at, std::min<size_t>(8, codes_.size - at));
        if (partner != nullptr)
          std::memcpy(&words[1], partner + at, std::min<size_t>(8, codes_.size - at));
        visit(8 * at, words[0], words[0] & words[1]);
      }
    };
    size_t shared = 0;
    for_each_word([&](size_t, uint64_t, uint64_t common) { shared += std::popcount(common); });
    shared -= shared % kSliceRun;
    size_t ones = shared;
    size_t taken = 0;
    for_each_word([&](size_t first, uint64_t own, uint64_t common) {
      for (; common != 0 && taken < shared; common &= common - 1) {
        own ^= common & -common;
        list[taken++] = 8 * (first + std::countr_zero(common));
      }
      for (; own != 0; own &= own - 1) list[ones++] = 8 * (first + std::countr_zero(own));
    });
    std::fill(list + ones, list + RoundUp(ones, kSliceRun), 64 * codes_.size);
    return {ones, shared};
  }

  void ScanSlices(size_t first, size_t rows) {
    Lookahead ahead = RowsAhead(codes_.data, first + rows, kSliceRows, codes_.rows, codes_.size);
    kernels_.BlockSigns(codes_.data.From(first), rows, codes_.size, blocks_, TakeShare(ahead, 2));
    kernels_.SliceBlocks(blocks_, codes_.size, slices_, empty_keys_, ahead);
    const Rows offsets = kernels::RowsOf(offsets_, list_length_);
    Tile tile;
    for (size_t query = 0; query < group_size_; query += kSlicedQueries) {
      const size_t queries = std::min(kSlicedQueries, group_size_ - query);
      kernels_.SlicedHamming(slices_, codes_.size, empty_keys_, offsets.From(query), lists_ + query,
                             queries, keys_);
      for (size_t row = 0; row < rows; row += kTileRows) {
        tile.Cover(std::min(kTileRows, rows - row));
        for (size_t i = 0; i < queries; ++i)
          TakeKeys(kernels_, sink_, query + i, tile, first + row, keys_[i] + row);
      }
    }
  }

  const KernelTable& kernels_;
  const Codes& queries_;
  const Codes& codes_;
  size_t list_length_;  // and the number of slices, whose last ones stay zero
  uint32_t* offsets_;
  kernels::SliceList* lists_;
  uint8_t* blocks_;
  uint8_t* slices_;
  float* empty_keys_;
  kernels::Sums keys_;
  size_t group_size_ = 0;
  Sink sink_ = {};
};

template <class Sink>
MakeScanner<Sink> Scanners(const Context& context, const Codes& queries, const Codes& codes) {
  return [&](size_t capacity, Arena& arena) -> std::unique_ptr<Scanner<Sink>> {
    if (capacity < kFewestSliced || codes.rows < kSliceRows / 4)
      return std::make_unique<RowScanner<Sink>>(context.kernels, queries, codes, arena);
    return std::make_unique<SliceScanner<Sink>>(context.kernels, queries, codes, capacity, arena);
  };
}

// A query's list is read in order, so it may spill out of L2: count a quarter of its usual size.
ScanShape ShapeOf(const Codes& queries, const Codes& codes) {
  return {queries.rows, codes.rows, codes.size, sizeof(uint32_t) * codes.size};
}

}  // namespace

void Hamming(const Context& context, const Codes& queries, const Codes& codes, MutableRows out) {
  ScanToMatrix(context, ShapeOf(queries, codes), Scanners<Matrix>(context, queries, codes),
               ScoreKind::kHamming, out);
}

void HammingSearch(const Context& context, const Codes& queries, const Codes& codes,
                   const Results& results) {
  ScanToResults(context, ShapeOf(queries, codes), Scanners<Rankings>(context, queries, codes),
                results);
}

void HammingEstimate(Array<int32_t> distances, int64_t bits, ftq_estimate estimate, void* out) {
  Require(bits >= 1, "rotated_dim must be positive, not ", bits);
  Require(estimate == FTQ_ESTIMATE_COSINE || estimate == FTQ_ESTIMATE_PAPER, "unknown estimate ",
          estimate);
  for (size_t i = 0; i < distances.size; ++i) {
    const int32_t distance = distances[i];
    Require(distance == INT32_MAX || (distance >= 0 && distance <= bits), "distances: entry ", i,
            " is ", distance, ", outside 0 to ", bits);
    const double share = distance / static_cast<double>(bits);
    const double value = estimate == FTQ_ESTIMATE_COSINE
                             ? std::cos(std::numbers::pi * share)
                             : std::sqrt(std::numbers::pi / 2) * (1 - 2 * share);
    StoreAt(out, i, distance == INT32_MAX ? -INFINITY : static_cast<float>(value));
  }
}

}  // namespace ftq::core
