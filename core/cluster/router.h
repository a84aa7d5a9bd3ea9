// Finds the lists nearest to a vector. It is a small index of the centroids, under a quantizer of
// its own, so that routing runs on the kernels of searching.
#pragma once

#include <array>

#include "core/base/matrix.h"
#include "core/index/row_store.h"
#include "core/search/top_k.h"

namespace ftq::core {

// The lists that hold a row: one or two, and then kNoList.
using Homes = std::array<uint32_t, 2>;
inline constexpr uint32_t kNoList = UINT32_MAX;

class Router {
 public:
  // For inner products too, nearness is by direction alone.
  Router(const Context& context, FloatMatrix centroids, ftq_metric metric);
  Router(const Router&) = delete;
  Router& operator=(const Router&) = delete;

  [[nodiscard]] const FloatMatrix& Centroids() const { return centroids_; }
  [[nodiscard]] size_t Count() const { return centroids_.rows; }

  // Each row's nearest list and, with `spill`, the one that best makes up for it.
  void Assign(const Context& context, const FloatMatrix& x, bool spill, Homes* homes) const;

  class Ranker;

 private:
  uint32_t Spill(const KernelTable& kernels, const float* x, std::span<const Hit> nearest,
                 float* work) const;

  FloatMatrix centroids_;
  Quantizer quantizer_;
  std::vector<uint8_t> codes_;  // row-major, which is fastest to pick from
  RowStore store_;
};

// For one thread. It bounds every centroid's key from its signs, and scores in full first those
// with the highest bounds, then any others that could still be among the nearest.
class Router::Ranker {
 public:
  Ranker(const KernelTable& kernels, const Router& router, size_t wanted, size_t capacity,
         Arena& arena);

  // Calls use(its number among them, its nearest lists) for each of these vectors. A hit's row is a
  // list.
  template <class Use>
  void ForEach(const Vectors& x, size_t first, size_t count, const Use& use) {
    for (size_t done = 0; done < count; done += capacity_) {
      const size_t group = std::min(capacity_, count - done);
      Bound(x, first + done, group);
      for (size_t i = 0; i < group; ++i) use(done + i, Nearest(i));
    }
  }

 private:
  void Bound(const Vectors& x, size_t first, size_t count);
  std::span<const Hit> Nearest(size_t slot);
  void ScoreFrom(size_t slot, float floor);

  const KernelTable& kernels_;
  const Router& router_;
  size_t wanted_;
  size_t capacity_;
  size_t blocks_;
  QueryRotator rotator_;
  QueryBatch whole_;
  QueryBatch signs_;
  TileScorer scorer_;
  PlaneTiles tiles_;
  kernels::Sums bounds_;
  float* work_;
  uint64_t* reached_;
  uint32_t* picks_;
  TopK top_;
};

}  // namespace ftq::core
