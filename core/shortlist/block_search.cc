#include "core/shortlist/block_search.h"

#include "core/codec/row_strips.h"
#include "core/shortlist/block_packer.h"
#include "core/shortlist/block_scanner.h"

namespace ftq::core {
namespace {

BlockView ViewOf(const Quantizer& quantizer, const Codes& codes, const uint8_t* blocks) {
  BlockView view = {
      {blocks, BlockBytes(quantizer)}, {}, {}, codes.data, codes.rows, RestForm::kPacked};
  for (size_t factor = 0; codes.rows > 0 && factor < BlockFactors(quantizer); ++factor)
    view.floats[factor] =
        view.signs.From(0, kBlockRows * (SignBytes(quantizer) + sizeof(float) * factor));
  return view;
}

template <class Prepare>
void Run(const Context& context, const Quantizer& quantizer, size_t queries, const Prepare& prepare,
         const BlockView& view, RowLimits limits, const Results& results) {
  const auto feed = [&](size_t first, size_t end, BlockScanner& scanner) {
    for (size_t block = first; block < end; ++block)
      scanner.Feed({&view, block, limits.MaskOf(block, view.rows)});
  };
  const Goal goal = {results.k, limits.floor};
  ScanBlocks(context, quantizer,
             {queries, std::ref(prepare), DivideUp(view.rows, kBlockRows), std::ref(feed),
              MarginsOfOwnBlocks(quantizer, goal, view.rows), RestForm::kPacked},
             goal, [&](size_t query, std::span<const Hit> hits) { results.Write(query, hits); });
}

}  // namespace

void PackBlocks(const Context& context, const Quantizer& quantizer, const Codes& codes,
                uint8_t* blocks) {
  ForEachRun(context, codes.rows, quantizer.RotatedDim(), kBlockRows, [&](Arena& arena) {
    return [&, packer = std::make_unique<BlockPacker>(context.kernels, quantizer, arena)](
               size_t first, size_t count) {
      for (size_t row = first; row < first + count; ++row) quantizer.CheckFactors(codes, row);
      packer->Pack(codes.data.From(first), count,
                   blocks + first / kBlockRows * BlockBytes(quantizer));
    };
  });
}

void SearchBlocks(const Context& context, const Quantizer& quantizer, const Vectors& queries,
                  const Codes& codes, const uint8_t* blocks, RowLimits limits,
                  const Results& results) {
  const auto prepare = [&](Rescorer& rescorer, size_t first, Rankings rankings) {
    rescorer.Prepare(queries, first, rankings);
  };
  Run(context, quantizer, queries.rows, prepare, ViewOf(quantizer, codes, blocks), limits, results);
}

void SearchBlocks(const PreparedQuery& query, const Codes& codes, const uint8_t* blocks,
                  RowLimits limits, const Results& results) {
  const auto prepare = [&](Rescorer& rescorer, size_t /*first*/, Rankings rankings) {
    rescorer.Borrow(query, rankings);
  };
  Run({query.Kernels(), 1}, query.GetQuantizer(), 1, prepare,
      ViewOf(query.GetQuantizer(), codes, blocks), limits, results);
}

}  // namespace ftq::core
