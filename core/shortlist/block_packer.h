// Makes blocks of row-major codes.
#pragma once

#include "core/score/center_correction.h"
#include "core/shortlist/block_view.h"

namespace ftq::core {

// Each thread needs an instance of its own.
class BlockPacker {
 public:
  BlockPacker(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena);

  // Writes the BlockBytes of up to a block of codes, with the scales that searches use. Unless
  // `rest` has no data, it gets the rest of each row as RestForm::kSplit.
  void Pack(Rows codes, size_t count, uint8_t* block, MutableRows rest = {});

 private:
  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  uint8_t* unpacked_;
  MutableRows signs_;
  std::optional<CenterCorrection> correction_;
};

}  // namespace ftq::core
