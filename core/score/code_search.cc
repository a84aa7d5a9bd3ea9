#include "core/score/code_search.h"

#include <optional>

#include "core/score/center_correction.h"
#include "core/score/driver.h"

namespace ftq::core {
namespace {

template <class Sink>
class CodeScanner final : public Scanner<Sink> {
 public:
  CodeScanner(const KernelTable& kernels, const Quantizer& quantizer, const Vectors& queries,
              const Codes& codes, size_t capacity, Arena& arena)
      : queries_(queries),
        codes_(codes),
        rotator_(kernels, quantizer, arena),
        batch_(quantizer.RotatedDim(), quantizer.Parts(), false, capacity, arena),
        scorer_(kernels, batch_, std::min(capacity, kTileQueries), arena),
        reader_(kernels, quantizer, arena),
        keys_(arena.Take<float>(kTileRows)),
        scales_(arena.Take<float>(kTileRows)) {
    if (CenterCorrection::IsNeeded(quantizer)) correction_.emplace(kernels, quantizer, false, arena);
  }

  void Prepare(size_t first, size_t count, Sink sink) override {
    rotator_.ForEach(queries_, first, count, 1,
                     [&](size_t i) { rotator_.PrepareScore(batch_, i); });
    group_ = count;
    sink_ = sink;
  }

  void Scan(size_t first, size_t end) override {
    // One query is done with long rows of levels while they are still in L1.
    const bool levels = batch_.codebooks[0]->bits > 1;
    const size_t step = group_ == 1 && levels && codes_.size > 96 ? kBlockRows : kTileRows;
    for (size_t row = first; row < end; row += step) {
      const size_t rows = std::min(step, end - row);
      Tile tile = reader_.Read(codes_.data.From(row), rows, group_,
                               RowsAhead(codes_.data, row + rows, step, codes_.rows, codes_.size));
      for (size_t query = 0; query < group_; ++query) {
        if (query % kTileQueries == 0)
          scorer_.Sum(tile, query, std::min(kTileQueries, group_ - query));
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
      scorer_.Finish(tile, query, {threshold, correction_->Slack()}, keys_, reached);
      bool any = false;
      for (size_t block = 0; block < tile.blocks; ++block) {
        if (threshold > -INFINITY && (reached[block] & tile.masks[block]) == 0) continue;
        any = true;
        float* scales = scales_ + block * kBlockRows;
        if (tile.terms[block].scales[0] != scales) correction_->Rescale(tile, block, scales);
        tile.terms[block].scales[0] = scales;
      }
      if (!any) return;
    }
    scorer_.Finish(tile, query, {threshold}, keys_, reached);
    sink_.Take(query, tile, row, keys_, reached);
  }

  const Vectors& queries_;
  const Codes& codes_;
  QueryRotator rotator_;
  QueryBatch batch_;
  TileScorer scorer_;
  TileReader reader_;
  std::optional<CenterCorrection> correction_;
  float* keys_;
  float* scales_;
  size_t group_ = 0;
  Sink sink_ = {};
};

template <class Sink>
MakeScanner<Sink> Scanners(const Context& context, const Quantizer& quantizer,
                           const Vectors& queries, const Codes& codes) {
  return [&](size_t capacity, Arena& arena) {
    return std::make_unique<CodeScanner<Sink>>(context.kernels, quantizer, queries, codes, capacity,
                                               arena);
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
               Scanners<Matrix>(context, quantizer, queries, codes), ScoreKindOf(quantizer.Metric()),
               out);
}

void Search(const Context& context, const Quantizer& quantizer, const Vectors& queries,
            const Codes& codes, const Results& results) {
  ScanToResults(context, ShapeOf(quantizer, queries, codes),
                Scanners<Rankings>(context, quantizer, queries, codes), results);
}

}  // namespace ftq::core
