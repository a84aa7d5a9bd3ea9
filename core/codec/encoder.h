#pragma once

#include "core/base/scratch.h"
#include "core/codec/quantizer.h"

namespace ftq::core {

// One thread's encoder. It takes a tile of rows through every step while they are in L1:
// centre, rotate, measure, quantize and pack, and for qjl the same again on the residual.
class Encoder {
 public:
  Encoder(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena);

  // Encodes rows [first, first + count) of `x` to the start of `out`. `shift`, unless null, is
  // added to each row in place of the quantizer's negated centre.
  void Encode(const Vectors& x, size_t first, size_t count, MutableRows out,
              const float* shift = nullptr);

 private:
  void EncodeTile(const Vectors& x, size_t first, size_t count, MutableRows out,
                  const float* shift);
  Rows Prepare(const Vectors& x, size_t first, size_t count, const float* shift);
  void Measure(const Vectors& x, size_t first, size_t count);
  void QuantizeLevels(const Part& part, size_t count, MutableRows out);
  void QuantizeSketch(const Part& part, size_t count, MutableRows out);
  void StoreFactor(size_t factor, const float* values, size_t count, MutableRows out) const;

  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  size_t length_;
  size_t tile_rows_;
  float* tile_;
  uint8_t* work_;

  // For each row of the tile.
  float* energy_;   // its sum of squares
  float* unit_;     // what 1 in it stands for, in the orthonormal rotation of the row to be stored
  float* offsets_;  // see quantizer.h
  float* gains_;
  float* dots_;
  float* scales_;
};

void Encode(const Context& context, const Quantizer& quantizer, const Vectors& x, MutableRows out);

}  // namespace ftq::core
