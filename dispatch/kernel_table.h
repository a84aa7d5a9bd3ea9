#pragma once

#include "kernels/attention/attention.h"
#include "kernels/fitting/fitting.h"
#include "kernels/graph/graph.h"
#include "kernels/quantization/quantization.h"
#include "kernels/queries/queries.h"
#include "kernels/rotation/rotation.h"
#include "kernels/rows/rows.h"
#include "kernels/scoring/scoring.h"
#include "kernels/single/single.h"

// Every kernel. Each has a declaration in its family's header, a reference and a Highway body.
// clang-format off
#define FTQ_KERNELS(X) \
  X(Fwht)              \
  X(Rotate)            \
  X(Unrotate)          \
  X(Signs)             \
  X(WidenF16)          \
  X(WidenBf16)         \
  X(Affine)            \
  X(RowDots)           \
  X(RerankSums)        \
  X(Quantize)          \
  X(QuantizeTrellis)   \
  X(Project)           \
  X(ShapeLevels)       \
  X(AddLevels)         \
  X(UnpackCodes)       \
  X(PackCodes)         \
  X(Hamming)           \
  X(SliceBlocks)       \
  X(SlicedHamming)     \
  X(BlockSigns)        \
  X(UnblockSigns)      \
  X(PickSigns)         \
  X(SubsetBlocks)      \
  X(ScanSigns)         \
  X(ScanRows)          \
  X(LevelDots)         \
  X(PairDots)          \
  X(ScorerFor)         \
  X(ScorePair)         \
  X(RankRecords)       \
  X(ByteDots)          \
  X(RecordSigns)       \
  X(FinishScores)      \
  X(FindReached)       \
  X(ColumnMaxima)      \
  X(LargestGroup)      \
  X(RoundQuery)        \
  X(WriteTables)       \
  X(OrderQuery)        \
  X(WordDots)          \
  X(AddWords)          \
  X(AddByIndex)        \
  X(CapLogits)         \
  X(MaskLogits)        \
  X(SoftmaxWeights)    \
  X(AddValues)
// clang-format on

namespace ftq::dispatch {

// The kernels of one ISA.
struct KernelTable {
#define FTQ_MEMBER(name) decltype(&kernels::FTQ_TARGET::name) name;  // NOLINT(*-macro-parentheses)
  FTQ_KERNELS(FTQ_MEMBER)
#undef FTQ_MEMBER
  size_t most_picked;
};

}  // namespace ftq::dispatch
