#include "index/segment/new_rows.h"

#include "core/base/error.h"
#include "core/codec/encoder.h"
#include "core/codec/row_strips.h"
#include "core/score/center_correction.h"
#include "core/shortlist/block_packer.h"
#include "core/shortlist/block_tiles.h"

namespace ftq::index {
namespace {

// Replaces the scales of blocks by those that searches use, for one thread.
class BlockCorrector {
 public:
  BlockCorrector(const KernelTable& kernels, const Draft& draft, Arena& arena)
      : draft_(draft),
        view_(draft.View()),
        correction_(kernels, draft.quantizer, true, arena),
        tiles_(kernels, draft.quantizer, arena) {}

  void Correct(size_t first, size_t count) {
    BlockSet one;
    one.Add({&view_, first / kBlockRows, LowBits(count)});
    tiles_.Seek(one, {});
    correction_.Rescale(tiles_.Whole(), 0, &draft_.blocks.Float(0, first));
  }

 private:
  const Draft& draft_;
  BlockView view_;
  CenterCorrection correction_;
  BlockTiles tiles_;
};

bool AreInOrder(Array<int64_t> ids) {
  for (size_t i = 1; ids.data != nullptr && i < ids.size; ++i) {
    if (ids[i] <= ids[i - 1]) return false;
  }
  return true;
}

}  // namespace

MakeCodeSource FromVectors(const KernelTable& kernels, const Quantizer& quantizer,
                           const Vectors& x) {
  return [&, size = quantizer.CodeSize()](Arena& arena) {
    return [&, size, encoder = Encoder(kernels, quantizer, arena),
            codes = arena.Take<uint8_t>(kBlockRows * size)](size_t first, size_t count) mutable {
      encoder.Encode(x, first, count, {codes, size});
      return Rows{codes, size};
    };
  };
}

MakeCodeSource FromCodes(const Quantizer& quantizer, const Codes& codes) {
  return [&](Arena& /*arena*/) {
    return [&](size_t first, size_t count) {
      for (size_t row = first; row < first + count; ++row) quantizer.CheckFactors(codes, row);
      return codes.data.From(first);
    };
  };
}

Draft DraftRows(const Context& context, const Quantizer& quantizer, Array<int64_t> ids,
                const MakeCodeSource& make_source, const Allocate& allocate) {
  const size_t rows = ids.size;
  const SegmentShape shape = {rows, AreInOrder(ids) ? 0 : IdTable::SlotsFor(rows),
                              DivideUp(rows, kBlockRows), 0};
  Draft draft = {quantizer, shape, RowPlanes::New(allocate, quantizer, shape),
                 BlockPlanes::New(allocate, quantizer, shape)};
  if (ids.data != nullptr) std::memcpy(draft.rows.ids, ids.data, rows * sizeof(int64_t));
  for (size_t row = 0; shape.id_slots > 0 && row < rows; ++row)
    Require(draft.InsertId(row), "ids: ", ids[row], " is a duplicate");

  float* stored_scales = draft.rows.stored_scales;
  ForEachRun(context, rows, quantizer.RotatedDim(), kBlockRows, [&](Arena& arena) {
    return [&, source = make_source(arena),
            packer = std::make_unique<BlockPacker>(context.kernels, quantizer, arena)](
               size_t first, size_t count) {
      const Rows codes = source(first, count);
      packer->Pack(codes, count, draft.blocks.signs[first / kBlockRows],
                   draft.rows.rest.From(first));
      for (size_t i = 0; stored_scales != nullptr && i < count; ++i)
        stored_scales[first + i] = LoadAt<float>(codes[i] + quantizer.PackedBytes());
    };
  });
  return draft;
}

void CorrectAllScales(const Context& context, const Draft& draft) {
  ForEachRun(
      context, draft.shape.rows, draft.quantizer.RotatedDim(), kBlockRows, [&](Arena& arena) {
        return [&, corrector = std::make_unique<BlockCorrector>(context.kernels, draft, arena)](
                   size_t first, size_t count) {
          float* scales = &draft.blocks.Float(0, first);
          std::fill(std::copy_n(draft.rows.stored_scales + first, count, scales),
                    scales + kBlockRows, 0);
          corrector->Correct(first, count);
        };
      });
}

}  // namespace ftq::index
