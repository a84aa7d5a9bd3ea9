// Single rows to a cache's codes and back.
#pragma once

#include "core/codec/encoder.h"
#include "kv/cache/page.h"

namespace ftq::kv {

// Each thread needs an instance of its own.
class RowCoder {
 public:
  RowCoder(const KernelTable& kernels, const Quantizer& quantizer, ScaleFormat scales, Arena& arena)
      : quantizer_(quantizer),
        scales_(scales),
        encoder_(kernels, quantizer, arena),
        code_(arena.Take<uint8_t>(quantizer.CodeSize())) {}

  // `out` lies in a page that the caller may change.
  void Encode(const float* row, const uint8_t* out);

 private:
  const Quantizer& quantizer_;
  ScaleFormat scales_;
  Encoder encoder_;
  uint8_t* code_;
};

// Writes the sum of what attention takes these codes for, and zeros up to a rotated row's length.
// Null codes are skipped.
void DecodeSum(const KernelTable& kernels, const Quantizer& quantizer, ScaleFormat scales,
               std::initializer_list<const uint8_t*> codes, float* out);

// Writes the centre of the first token of `from`, plus that token's key if it is asked for.
void DecodeCenter(const KernelTable& kernels, const PageLayout& layout, const CodeRun& from,
                  bool with_key, float* out);

}  // namespace ftq::kv
