#pragma once

#include "core/base/scratch.h"
#include "core/codec/quantizer.h"

namespace ftq::core {

// One thread's encoder. It takes a strip of rows through every step while they are in L1:
// centre, project if fitted, rotate, measure, quantize and pack, and for qjl the same again on the
// residual.
class Encoder {
 public:
  Encoder(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena);

  static size_t StripRowsFor(const Quantizer& quantizer);

  // Encodes rows [first, first + count) of `x` to the start of `out`. `shift`, unless null, is
  // added to each row in place of the quantizer's negated centre.
  void Encode(const Vectors& x, size_t first, size_t count, MutableRows out,
              const float* shift = nullptr);

  // Adds the energy that a strip of rows has for the codes to cover, and the part that the axes
  // keep.
  void AddEnergies(const Vectors& x, size_t first, size_t count, double& all, double& kept);

 private:
  void EncodeStrip(const Vectors& x, size_t first, size_t count, MutableRows out,
                   const float* shift);
  Rows Prepare(const Vectors& x, size_t first, size_t count, const float* shift);
  Rows Reduce(const Vectors& x, size_t first, size_t count);
  void ComputeEnergies(const Vectors& x, size_t first, size_t count);
  void QuantizeLevels(const Part& part, size_t count, MutableRows out);
  void QuantizeShaped(const kernels::Codebook& codebook, size_t count, MutableRows out);
  void QuantizeSketch(const Part& part, size_t count, MutableRows out);
  void StoreFactor(size_t factor, const float* values, size_t count, MutableRows out) const;

  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  size_t length_;
  size_t strip_rows_;
  float* strip_;
  uint8_t* work_;
  size_t input_length_;
  float* input_;  // the strip itself, unless rows are projected
  std::optional<Projection::Worker> projector_;
  float* shaped_ = nullptr;  // the levels, and then the kernel's room

  // For each row of the strip.
  float* energy_;   // its sum of squares
  float* unit_;     // what 1 in it stands for, in the orthonormal rotation of the row to be stored
  float* offsets_;  // see quantizer.h
  float* gains_;
  float* dots_;
  float* scales_;
};

void Encode(const Context& context, const Quantizer& quantizer, const Vectors& x, MutableRows out);

// The share of the rows' energy that falls outside a fitted quantizer's axes.
double DroppedEnergy(const Context& context, const Quantizer& quantizer, const Vectors& x);

}  // namespace ftq::core
