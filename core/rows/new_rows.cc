#include "core/rows/new_rows.h"

#include "core/base/error.h"
#include "core/codec/encoder.h"
#include "core/codec/row_tiles.h"
#include "core/rows/block_tiles.h"
#include "core/rows/row_codes.h"
#include "core/search/rescaler.h"

namespace ftq::core {
namespace {

// Replaces the scales of blocks by those that searches use, for one thread.
class BlockRescaler {
 public:
  BlockRescaler(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena)
      : rescaler_(kernels, quantizer, true, arena), tiles_(kernels, quantizer, arena) {}

  void Rescale(const Member& member, size_t block) {
    BlockSet one;
    one.Add({&member, block, member.segment->PrimaryMask(block)});
    tiles_.Seek(one, {});
    rescaler_.Rescale(tiles_.Whole(), 0, &member.segment->ByBlock().Float(0, block * kBlockRows));
  }

 private:
  Rescaler rescaler_;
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

SegmentPtr NewSegment(const Context& context, const Quantizer& quantizer, Array<int64_t> ids,
                      const MakeCodeSource& make_source, const Allocate& allocate) {
  const size_t rows = ids.size;
  const SegmentShape shape = {rows, AreInOrder(ids) ? 0 : IdTable::SlotsFor(rows),
                              DivideUp(rows, kBlockRows), 0};
  const Member made = {
      std::make_shared<Segment>(quantizer, shape, RowPlanes::New(allocate, quantizer, shape),
                                BlockPlanes::New(allocate, quantizer, shape)),
      nullptr};
  const Segment& segment = *made.segment;
  if (ids.data != nullptr) std::memcpy(segment.ByRow().ids, ids.data, rows * sizeof(int64_t));
  for (size_t row = 0; shape.id_slots > 0 && row < rows; ++row)
    Require(segment.Ids().Insert(row), "ids: ", ids[row], " is a duplicate");

  float* stored_scales = segment.ByRow().stored_scales;
  ForEachRun(context, rows, quantizer.RotatedDim(), kBlockRows, [&](Arena& arena) {
    return [&, source = make_source(arena),
            converter = CodeConverter(context.kernels, quantizer, arena),
            rescaler = stored_scales != nullptr
                           ? std::make_unique<BlockRescaler>(context.kernels, quantizer, arena)
                           : nullptr](size_t first, size_t count) {
      converter.Put(segment, first / kBlockRows, count, source(first, count));
      if (rescaler == nullptr) return;
      std::copy_n(&segment.ByBlock().Float(0, first), count, stored_scales + first);
      rescaler->Rescale(made, first / kBlockRows);
    };
  });
  return made.segment;
}

void RescaleAll(const Context& context, const Member& member) {
  const Segment& segment = *member.segment;
  const Quantizer& quantizer = segment.GetQuantizer();
  ForEachRun(context, segment.Size(), quantizer.RotatedDim(), kBlockRows, [&](Arena& arena) {
    return [&, rescaler = std::make_unique<BlockRescaler>(context.kernels, quantizer, arena)](
               size_t first, size_t count) {
      float* scales = &segment.ByBlock().Float(0, first);
      std::fill(std::copy_n(segment.ByRow().stored_scales + first, count, scales),
                scales + kBlockRows, 0);
      rescaler->Rescale(member, first / kBlockRows);
    };
  });
}

}  // namespace ftq::core
