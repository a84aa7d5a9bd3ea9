#pragma once

#include "core/base/matrix.h"
#include "core/codec/quantizer.h"

namespace ftq::core {

// A small search with known answers, on rows that the axes have not seen.
class Trial {
 public:
  static constexpr size_t kMostQueries = 1000;

  // For each query, the share of its true ten nearest that were found.
  using Recalls = std::vector<double>;

  // Without queries, some of the rows search for the others.
  Trial(const Context& context, const Quantizer& plain, const Vectors& rows,
        const Vectors& queries);

  [[nodiscard]] Recalls Run(const Quantizer& quantizer) const;

 private:
  const Context& context_;
  Vectors rows_;
  Vectors queries_;
  bool own_rows_;
  size_t k_;
  FloatMatrix keys_;          // exact, for each query and row
  std::vector<float> least_;  // each query's kth best key
};

double Mean(const Trial::Recalls& recalls);

// Whether `a` is above `b` by more than chance would explain.
bool Beats(const Trial::Recalls& a, const Trial::Recalls& b);

}  // namespace ftq::core
