// Finds the posting lists nearest to a vector. It is a small index of the centroids, under a
// quantizer of its own, so that routing runs on the kernels of searching.
#pragma once

#include "core/base/matrix.h"
#include "core/shortlist/best_first.h"
#include "core/shortlist/block_tiles.h"
#include "index/segment/row_table.h"

namespace ftq::index {

// The centroids, as rows of floats that are padded as in a FloatMatrix. They may be mapped.
struct Centroids {
  std::shared_ptr<const float> values;
  size_t count;
  size_t dim;

  static Centroids Of(FloatMatrix matrix);

  [[nodiscard]] size_t Stride() const { return RoundUp(dim, kernels::kGranule); }
  const float* operator[](size_t list) const { return values.get() + list * Stride(); }
};

class Router {
 public:
  // For inner products too, nearness is by direction alone.
  Router(const Context& context, const Centroids& centroids, ftq_metric metric);
  // Makes the same router again from its Center() and Codes(), without reading the centroids.
  Router(const Context& context, Centroids centroids, ftq_metric metric,
         std::span<const float> center, std::vector<uint8_t> codes);
  Router(const Router&) = delete;
  Router& operator=(const Router&) = delete;

  static size_t CodeSize(size_t dim);

  [[nodiscard]] size_t Count() const { return centroids_.count; }
  [[nodiscard]] const Centroids& GetCentroids() const { return centroids_; }
  [[nodiscard]] std::span<const float> Center() const {
    return {quantizer_.Center(), centroids_.dim};
  }
  [[nodiscard]] Bytes Codes() const { return codes_; }
  [[nodiscard]] size_t ByteSize() const;

  // Writes each row's nearest list.
  void FindNearest(const Context& context, const FloatMatrix& x, uint32_t* lists) const;
  // Writes each row's nearest list and the one that best makes up for it.
  void Assign(const Context& context, const FloatMatrix& x, ListPair* lists) const;

  class Ranker;

 private:
  template <class Use>
  void ForEachRanked(const Context& context, const FloatMatrix& x, size_t wanted,
                     const Use& use) const;
  uint32_t Spill(const KernelTable& kernels, const float* x, std::span<const Hit> nearest,
                 float* work) const;
  void MakeBlocks(const Context& context);

  Centroids centroids_;
  Quantizer quantizer_;
  std::vector<uint8_t> codes_;  // row-major, which is fastest to pick from
  SegmentPtr blocks_;
};

// For one thread. It bounds every centroid's key from its signs, and rescores the best first.
class Router::Ranker {
 public:
  // It will be asked for at most `most_wanted` lists for each of up to `capacity` vectors at a
  // time.
  Ranker(const KernelTable& kernels, const Router& router, size_t most_wanted, size_t capacity,
         Arena& arena);

  // Makes each of these vectors the current one in turn, and calls use(its number among them).
  template <class Use>
  void ForEach(const Vectors& x, size_t first, size_t count, const Use& use) {
    for (size_t done = 0; done < count; done += held_.size()) {
      const size_t group = std::min(held_.size(), count - done);
      Bound(x, first + done, group);
      for (slot_ = 0; slot_ < group; ++slot_) {
        scored_.clear();
        use(done + slot_);
      }
    }
  }

  // Returns the current vector's nearest lists, best first. A hit's row is a list. It may be called
  // again for more.
  std::span<const Hit> Nearest(size_t wanted);

 private:
  void Bound(const Vectors& x, size_t first, size_t count);
  void Rescore(const uint64_t* lanes);

  const KernelTable& kernels_;
  const Router& router_;
  std::vector<BestFirst> held_;  // for each vector of a group
  QueryRotator rotator_;
  QueryBatch whole_;
  QueryBatch signs_;
  TileScorer scorer_;
  BlockTiles tiles_;
  size_t slot_ = 0;
  std::vector<Hit> scored_;  // every list that has been rescored for the current vector
  TopK top_;
};

}  // namespace ftq::index
