#include "core/codec/fit.h"

#include "core/base/exact_sums.h"

namespace ftq::core {

Fit::Fit(const FitSummary& summary, size_t dim, std::span<const int16_t> axes,
         std::vector<float> basis, std::vector<float> feedback)
    : summary_(summary), basis_(std::move(basis)), feedback_(std::move(feedback)) {
  if (!axes.empty()) {
    forward_.emplace(summary.axes, dim,
                     [&](size_t axis, size_t i) { return axes[axis * dim + i]; });
    backward_.emplace(dim, summary.axes,
                      [&](size_t i, size_t axis) { return axes[axis * dim + i]; });
  }
  for (size_t at = 0; at < basis_.size(); at += summary.rank)
    inverse_weights_.push_back(
        static_cast<float>(1 / (1 + Dot(&basis_[at], &basis_[at], summary.rank))));
}

}  // namespace ftq::core
