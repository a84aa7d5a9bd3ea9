// Divides the tokens that leave the window into runs, and gives each token its run's centre.
#pragma once

#include "kv/cache/pages.h"
#include "kv/cache/row_coder.h"

namespace ftq::kv {

class Centerer {
 public:
  Centerer(const KernelTable& kernels, Pages& pages, Arena& arena);

  // `upcoming` is the token and those after it that are still in 16 bits.
  void Assign(std::span<const ExactToken> upcoming);

 private:
  void StartRun(std::span<const ExactToken> upcoming);
  // Returns how many of the tokens come before a jump in their keys, which is all if there is none.
  size_t FindJump(std::span<const ExactToken> tokens);
  void FindMean(size_t head, std::span<const ExactToken> tokens, float weight_of_last);
  void StoreCenter(Page& page, const ExactToken& first);
  // Returns the base for a new centre, which is a new one too if the page has none near enough.
  uint8_t ChooseBase(Page& page, const ExactToken& first);
  // Leaves a - b in row_, and returns its squared length.
  double Subtract(const uint8_t* a, const uint8_t* b);
  [[nodiscard]] uint8_t* MeanOf(size_t head) const {
    return &run_.means[head * layout_.BaseBytes()];
  }

  const KernelTable& kernels_;
  Pages& pages_;
  const PageLayout& layout_;
  Pages::Run& run_;
  RowCoder coder_;
  float* row_;
};

}  // namespace ftq::kv
