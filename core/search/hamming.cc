#include "core/search/hamming.h"

#include <numbers>

#include "core/base/error.h"
#include "core/search/scan.h"

namespace ftq::core {
namespace {

// From this many queries on, transposing the rows for the table scan pays.
constexpr size_t kTableQueries = 3;

template <class Sink>
class HammingScanner final : public Scanner<Sink> {
 public:
  HammingScanner(const KernelTable& kernels, const Codes& queries, const Codes& codes,
                 size_t capacity, Arena& arena)
      : kernels_(kernels),
        queries_(queries),
        codes_(codes),
        tabled_(capacity >= kTableQueries),
        batch_(QueryBatch::OfSigns(8 * codes.size, tabled_ ? capacity : 0, arena)),
        scorer_(kernels, batch_, std::min(capacity, kTileQueries), arena),
        blocks_(arena.Take<uint8_t>(tabled_ ? kTileRows * codes.size : 0)) {}

  void Prepare(size_t first, size_t count) override {
    group_ = queries_.data.From(first);
    group_size_ = count;
    for (size_t i = 0; tabled_ && i < count; ++i) PrepareHamming(group_[i], batch_, i);
  }

  void Scan(size_t first, size_t count, Sink& sink) override {
    const Rows rows = codes_.data.From(first);
    if (tabled_) {
      Tile tile;
      tile.rows = count;
      tile.blocks[0] = blocks_;
      tile.ahead = RowsAhead(codes_.data, first + count, kTileRows, codes_.rows, codes_.size);
      BlockAndPrefetch(kernels_, rows, count, codes_.size, blocks_, tile.ahead);
      ScoreGroup(scorer_, tile, first, group_size_, sink);
      return;
    }
    for (size_t i = 0; i < group_size_; ++i) {
      kernels_.Hamming(group_[i], rows, count, codes_.size, keys_);
      kernels_.Affine(keys_, count, -1, nullptr, keys_);
      sink.Take(i, first, count, keys_);
    }
  }

 private:
  const KernelTable& kernels_;
  const Codes& queries_;
  const Codes& codes_;
  bool tabled_;
  QueryBatch batch_;
  TileScorer scorer_;
  uint8_t* blocks_;
  Rows group_;
  size_t group_size_ = 0;
  float keys_[kTileRows] = {};
};

template <class Sink>
MakeScanner<Sink> Scanners(const Context& context, const Codes& queries, const Codes& codes) {
  return [&](size_t capacity, Arena& arena) {
    return std::make_unique<HammingScanner<Sink>>(context.kernels, queries, codes, capacity, arena);
  };
}

ScanShape ShapeOf(const Codes& queries, const Codes& codes) {
  return {queries.rows, codes.rows, codes.size, QueryBatch::BytesPerQuery(8 * codes.size, 1)};
}

}  // namespace

void Hamming(const Context& context, const Codes& queries, const Codes& codes, MutableRows out) {
  ScanToMatrix(context, ShapeOf(queries, codes), Scanners<Matrix>(context, queries, codes),
               Measure::kHamming, out);
}

void HammingSearch(const Context& context, const Codes& queries, const Codes& codes,
                   const Results& results) {
  ScanToResults(context, ShapeOf(queries, codes), Scanners<Rankings>(context, queries, codes),
                nullptr, results);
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
