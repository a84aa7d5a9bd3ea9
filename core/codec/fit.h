// What a fitted quantizer has learnt from its sample. docs/formats.md says how it is used.
#pragma once

#include <optional>

#include "core/codec/projection.h"

namespace ftq::core {

// As the blob stores it.
struct FitSummary {
  uint32_t axes;  // kept; the quantizer's dim if there is no matrix
  uint32_t rank;  // of the shaping; 0 for none
  float gain;     // see kernels::Shaping
  float shaping;  // the power of the covariance that weighs the error
  // What the held-out rows showed.
  float recall;
  float plain_recall;
  float dropped_energy;
  uint32_t sample_rows;
};

class Fit {
 public:
  // `axes` is empty, or has summary.axes rows of `dim`. The other two are as in kernels::Shaping.
  Fit(const FitSummary& summary, size_t dim, std::span<const int16_t> axes,
      std::vector<float> basis, std::vector<float> feedback);

  [[nodiscard]] const FitSummary& Summary() const { return summary_; }
  // Onto the kept axes and back; null if all are kept.
  [[nodiscard]] const Projection* Forward() const { return forward_ ? &*forward_ : nullptr; }
  [[nodiscard]] const Projection* Backward() const { return backward_ ? &*backward_ : nullptr; }
  [[nodiscard]] kernels::Shaping Shaping() const {
    return {summary_.rank, summary_.gain, basis_.data(), feedback_.data(), inverse_weights_.data()};
  }

 private:
  FitSummary summary_;
  std::optional<Projection> forward_;
  std::optional<Projection> backward_;
  std::vector<float> basis_;
  std::vector<float> feedback_;
  std::vector<float> inverse_weights_;
};

}  // namespace ftq::core
