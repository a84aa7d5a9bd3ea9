// Turns a segment's rows back into row-major codes, as ftq_encode writes them.
#pragma once

#include "core/base/matrix.h"
#include "index/segment/row_table.h"

namespace ftq::index {

// Each thread needs an instance of its own.
class CodeConverter {
 public:
  CodeConverter(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena);

  void Get(Location location, uint8_t* code) const;

 private:
  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  uint8_t* unpacked_;
  MutableRows signs_;
};

// Decodes rows to their unbiased estimates.
FloatMatrix DecodeRows(const Context& context, const RowTable& table, Ordinals rows);

}  // namespace ftq::index
