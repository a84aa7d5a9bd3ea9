#include "core/search/hamming.h"

#include <numbers>
#include <utility>

#include "core/base/error.h"
#include "core/search/scan.h"

namespace ftq::core {
namespace {

// From this many queries on, transposing the rows into blocks pays.
constexpr size_t kBlockedQueries = 3;

// kernels::ScanHamming takes each byte of a query this many times.
constexpr size_t kRepeats = 4;

template <class Sink>
class HammingScanner final : public Scanner<Sink> {
 public:
  HammingScanner(const KernelTable& kernels, const Codes& queries, const Codes& codes,
                 size_t capacity, Arena& arena)
      : kernels_(kernels),
        queries_(queries),
        codes_(codes),
        blocked_(capacity >= kBlockedQueries),
        repeated_{arena.Take<uint8_t>(blocked_ ? capacity * kRepeats * codes.size : 0),
                  kRepeats * codes.size},
        blocks_(arena.Take<uint8_t>(blocked_ ? kTileRows * codes.size : 0)),
        keys_{arena.TakeZeroed<float>(std::min(capacity, kTileQueries) * kTileRows), kTileRows} {}

  void Prepare(size_t first, size_t count) override {
    group_ = queries_.data.From(first);
    group_size_ = count;
    for (size_t query = 0; blocked_ && query < count; ++query) {
      for (size_t i = 0; i < repeated_.stride; ++i)
        repeated_[query][i] = group_[query][i / kRepeats];
    }
  }

  void Scan(size_t first, size_t count, Sink& sink) override {
    const Rows rows = codes_.data.From(first);
    if (!blocked_) {
      for (size_t query = 0; query < group_size_; ++query) {
        kernels_.Hamming(group_[query], rows, count, codes_.size, keys_[0]);
        sink.Take(query, first, count, keys_[0]);
      }
      return;
    }
    Lookahead ahead = RowsAhead(codes_.data, first + count, kTileRows, codes_.rows, codes_.size);
    BlockAndPrefetch(kernels_, rows, count, codes_.size, blocks_, ahead);
    for (size_t query = 0; query < group_size_; query += kTileQueries) {
      const size_t queries = std::min(kTileQueries, group_size_ - query);
      kernels_.ScanHamming(blocks_, count, codes_.size, repeated_.From(query), queries, keys_,
                           std::exchange(ahead, {}));
      for (size_t i = 0; i < queries; ++i) sink.Take(query + i, first, count, keys_[i]);
    }
  }

 private:
  const KernelTable& kernels_;
  const Codes& queries_;
  const Codes& codes_;
  bool blocked_;
  MutableRows repeated_;
  uint8_t* blocks_;
  kernels::Sums keys_;
  Rows group_;
  size_t group_size_ = 0;
};

template <class Sink>
MakeScanner<Sink> Scanners(const Context& context, const Codes& queries, const Codes& codes) {
  return [&](size_t capacity, Arena& arena) {
    return std::make_unique<HammingScanner<Sink>>(context.kernels, queries, codes, capacity, arena);
  };
}

ScanShape ShapeOf(const Codes& queries, const Codes& codes) {
  return {queries.rows, codes.rows, codes.size, kRepeats * codes.size};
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
