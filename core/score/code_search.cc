#include "core/score/code_search.h"

#include <optional>

#include "core/base/error.h"
#include "core/score/center_correction.h"
#include "core/score/driver.h"
#include "core/score/prepared_query.h"
#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

template <class Sink>
class CodeScanner final : public Scanner<Sink> {
 public:
  CodeScanner(const KernelTable& kernels, const Quantizer& quantizer, const Vectors& queries,
              const Codes& codes, RowLimits limits, size_t capacity, Arena& arena)
      : kernels_(kernels),
        quantizer_(quantizer),
        queries_(queries),
        codes_(codes),
        limits_(limits),
        rotator_(kernels, quantizer, arena),
        batch_(quantizer.RotatedDim(), quantizer.Parts(), false, capacity + 1, arena),
        scorer_(kernels, batch_, std::min(capacity + 1, kTileQueries), arena),
        reader_(kernels, quantizer, arena),
        keys_(arena.Take<float>(kTileRows)),
        scales_(arena.Take<float>(kTileRows)) {
    if (CenterCorrection::IsNeeded(quantizer))
      correction_.emplace(kernels, quantizer, false, arena);
  }

  void Prepare(size_t first, size_t count, Sink sink) override {
    rotator_.ForEach(queries_, first, count, 1,
                     [&](size_t i) { rotator_.PrepareScore(batch_, i); });
    group_ = summed_ = count;
    // A matrix needs every scale corrected, so the centre shares the queries' unpacking.
    if (std::is_same_v<Sink, Matrix> && correction_ && count < kTileQueries)
      CenterCorrection::PrepareCenter(kernels_, quantizer_, batch_, summed_++);
    sink_ = sink;
  }

  void Scan(size_t first, size_t end) override {
    // One query is done with long rows of levels while they are still in L1.
    const bool levels = batch_.codebooks[0]->bits > 1;
    const size_t step = group_ == 1 && levels && codes_.size > 96 ? kBlockRows : kTileRows;
    for (size_t row = first; row < end; row += step) {
      const size_t rows = std::min(step, end - row);
      Tile tile = reader_.Read(codes_.data.From(row), rows, summed_,
                               RowsAhead(codes_.data, row + rows, step, codes_.rows, codes_.size));
      for (size_t block = 0; limits_.allow != nullptr && block < tile.blocks; ++block)
        tile.masks[block] = limits_.MaskOf(row / kBlockRows + block, codes_.rows);
      for (size_t query = 0; query < group_; ++query) {
        if (query % kTileQueries == 0)
          scorer_.Sum(tile, query, std::min(kTileQueries, summed_ - query));
        if (query == 0) reader_.ReadTerms(codes_.data.From(row), rows, tile);
        Finish(tile, row, query);
      }
    }
  }

 private:
  // Rescaling costs as much as one more query, so it waits until a block has a row within reach.
  void Finish(Tile& tile, size_t row, size_t query) {
    const float threshold = sink_.Threshold(query);
    uint64_t reached[kTileBlocks];
    if (correction_) {
      if (threshold > -INFINITY)
        scorer_.Finish(tile, query, {threshold, correction_->Slack()}, keys_, reached);
      bool any = false;
      for (size_t block = 0; block < tile.blocks; ++block) {
        if (threshold > -INFINITY && (reached[block] & tile.masks[block]) == 0) continue;
        any = true;
        float* scales = scales_ + block * kBlockRows;
        const float* sums =
            summed_ > group_ ? scorer_.SumsOf(group_) + block * kBlockRows : nullptr;
        if (tile.terms[block].scales[0] != scales) correction_->Rescale(tile, block, scales, sums);
        tile.terms[block].scales[0] = scales;
      }
      if (!any) return;
    }
    scorer_.Finish(tile, query, {threshold}, keys_, reached);
    sink_.Take(query, tile, row, keys_, reached);
  }

  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  const Vectors& queries_;
  const Codes& codes_;
  RowLimits limits_;
  QueryRotator rotator_;
  QueryBatch batch_;
  TileScorer scorer_;
  TileReader reader_;
  std::optional<CenterCorrection> correction_;
  float* keys_;
  float* scales_;
  size_t group_ = 0;
  size_t summed_ = 0;  // the group's queries, and perhaps the centre after them
  Sink sink_ = {};
};

template <class Sink>
MakeScanner<Sink> Scanners(const Context& context, const Quantizer& quantizer,
                           const Vectors& queries, const Codes& codes, RowLimits limits = {}) {
  return [&, limits](size_t capacity, Arena& arena) {
    return std::make_unique<CodeScanner<Sink>>(context.kernels, quantizer, queries, codes, limits,
                                               capacity, arena);
  };
}

ScanShape ShapeOf(const Quantizer& quantizer, const Vectors& queries, const Codes& codes) {
  return {queries.rows, codes.rows, codes.size,
          QueryBatch::BytesPerQuery(quantizer.RotatedDim(), quantizer.Bits())};
}

}  // namespace

void Score(const Context& context, const Quantizer& quantizer, const Vectors& queries,
           const Codes& codes, MutableRows out) {
  ScanToMatrix(context, ShapeOf(quantizer, queries, codes),
               Scanners<Matrix>(context, quantizer, queries, codes),
               ScoreKindOf(quantizer.Metric()), out);
}

void Search(const Context& context, const Quantizer& quantizer, const Vectors& queries,
            const Codes& codes, const Results& results, RowLimits limits) {
  ScanToResults(context, ShapeOf(quantizer, queries, codes),
                Scanners<Rankings>(context, quantizer, queries, codes, limits), results,
                limits.floor);
}

void ScoreRows(const Context& context, const Quantizer& quantizer, const Vectors& queries,
               const Codes& codes, Array<int64_t> rows, size_t count, float* scores,
               float* errors) {
  for (size_t i = 0; rows.data != nullptr && i < rows.size; ++i) {
    Require(rows[i] >= -1 && rows[i] < static_cast<int64_t>(codes.rows), "rows: ", rows[i],
            " is neither -1 nor a row of codes, which has ", codes.rows);
  }
  const std::vector<uint8_t> zeros(codes.size);
  const float worst = quantizer.Metric() == FTQ_METRIC_L2 ? INFINITY : -INFINITY;
  const double work =
      static_cast<double>(queries.rows) * static_cast<double>((count + 64) * codes.size);
  dispatch::Parallel(queries.rows, context.ThreadsFor(work), [&](dispatch::Tasks& tasks) {
    PreparedQuery prepared(context.kernels, quantizer);
    while (const auto query = tasks.Next()) {
      const size_t first = *query * count;
      const auto row_at = [&](size_t i) {
        return rows.data != nullptr ? rows[first + i] : static_cast<int64_t>(i);
      };
      const auto code_at = [&](size_t i) {
        return row_at(i) >= 0 ? codes.data[row_at(i)] : zeros.data();
      };
      prepared.Set(queries, *query);
      if (scores != nullptr)
        prepared.ScoreMany(code_at, count,
                           reinterpret_cast<uint8_t*>(scores) + first * sizeof(float));
      for (size_t i = 0; i < count; ++i) {
        if (i % 65536 == 65535) tasks.CheckInterrupt();
        if (scores != nullptr && row_at(i) < 0) StoreAt(scores, first + i, worst);
        if (errors != nullptr)
          StoreAt(errors, first + i, row_at(i) >= 0 ? prepared.Error(code_at(i)) : 0);
      }
    }
  });
}

}  // namespace ftq::core
