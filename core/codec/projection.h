#pragma once

#include <span>
#include <vector>

#include "core/base/scratch.h"
#include "core/base/views.h"

namespace ftq::core {

// A matrix whose rows are no longer than 1, applied in 16-bit integers so that every ISA gives the
// same bits. Vectors on both sides are padded with zeros to whole granules.
class Projection {
 public:
  // What 1 in the matrix is stored as.
  static constexpr float kUnit = 32767;

  // entry(output, input) gives the stored words.
  template <class Entry>
  Projection(size_t outputs, size_t inputs, const Entry& entry)
      : outputs_(RoundUp(outputs, kernels::kGranule)),
        inputs_(RoundUp(inputs, kernels::kGranule)),
        lines_(outputs_ * inputs_ / kernels::kGranule) {
    auto* words = reinterpret_cast<int16_t*>(lines_.data());
    for (size_t output = 0; output < outputs; ++output) {
      for (size_t input = 0; input < inputs; ++input)
        words[kernels::PanelOffset(output, input, inputs_)] = entry(output, input);
    }
  }

  [[nodiscard]] size_t Outputs() const { return outputs_; }
  [[nodiscard]] int16_t Entry(size_t output, size_t input) const {
    return Words()[kernels::PanelOffset(output, input, inputs_)];
  }

  // One thread's room to project up to `capacity` rows at once.
  class Worker {
   public:
    Worker(const KernelTable& kernels, const Projection& projection, size_t capacity, Arena& arena);

    // Takes rows `stride` floats apart, and writes packed ones. A row that is not finite gives NaN.
    void Apply(const float* rows, size_t stride, size_t count, float* out) const;
    // Of a row of the last call.
    [[nodiscard]] double LengthOf(size_t row) const { return lengths_[row]; }

   private:
    const KernelTable& kernels_;
    const Projection& projection_;
    int16_t* rounded_;
    float* gains_;
    double* lengths_;
  };

 private:
  struct alignas(kernels::kCacheLine) Line {
    int16_t words[kernels::kGranule];
  };

  [[nodiscard]] const int16_t* Words() const {
    return reinterpret_cast<const int16_t*>(lines_.data());
  }

  size_t outputs_;
  size_t inputs_;
  std::vector<Line> lines_;
};

}  // namespace ftq::core
