#include "core/search/code_search.h"

#include "core/search/scan.h"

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
        batch_(quantizer.RotatedDim(), quantizer.Parts(), capacity, arena),
        scorer_(kernels, batch_, std::min(capacity, kTileQueries), arena),
        reader_(kernels, quantizer, arena) {}

  void Prepare(size_t first, size_t count) override {
    for (size_t i = 0; i < count; ++i) {
      rotator_.Load(queries_, first + i);
      rotator_.PrepareScore(batch_, i);
    }
    group_ = count;
  }

  void Scan(size_t first, size_t count, Sink& sink) override {
    const Lookahead ahead =
        RowsAhead(codes_.data, first + count, kTileRows, codes_.rows, codes_.size);
    ScoreGroup(scorer_, reader_.Read(codes_.data.From(first), count, ahead), first, group_, sink);
  }

 private:
  const Vectors& queries_;
  const Codes& codes_;
  QueryRotator rotator_;
  QueryBatch batch_;
  TileScorer scorer_;
  TileReader reader_;
  size_t group_ = 0;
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
               Scanners<Matrix>(context, quantizer, queries, codes), MeasureOf(quantizer.Metric()),
               out);
}

void Search(const Context& context, const Quantizer& quantizer, const Vectors& queries,
            const Codes& codes, const Results& results) {
  ScanToResults(context, ShapeOf(quantizer, queries, codes),
                Scanners<Rankings>(context, quantizer, queries, codes), nullptr, results);
}

}  // namespace ftq::core
