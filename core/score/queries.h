// Queries in the integer forms that the scoring kernels take.
#pragma once

#include "core/base/scratch.h"
#include "core/codec/quantizer.h"

namespace ftq::core {

// A level of a 1-bit trellis code is a sum of two signs, one for each bit of its subset. This is
// how much more the upper bit's sign weighs.
inline float UpperWeight(const kernels::Codebook& codebook) {
  const int16_t* sizes = codebook.magnitudes;
  return static_cast<float>(sizes[1] + sizes[0]) / static_cast<float>(sizes[1] - sizes[0]);
}

// Room for some queries. A part of one bit has nibble tables; a wider one has an integer for each
// coordinate. Scores made with them are keys: higher is better, so distances are negated.
struct QueryBatch {
  size_t length;  // coordinates
  size_t parts;
  bool for_planes;  // see kernels::QueryOrder
  const kernels::Codebook* codebooks[kernels::kMaxParts] = {};
  MutableRows integers[kernels::kMaxParts];
  kernels::QueryTerms* terms;
  int16_t* rounded;  // working space

  QueryBatch(size_t coordinates, std::span<const Part> code_parts, bool planes, size_t capacity,
             Arena& arena);

  // One part of `coordinates` sign bits.
  static QueryBatch OfSigns(size_t coordinates, size_t capacity, Arena& arena);
  // One part of these levels, stored as bit planes.
  static QueryBatch OfPlanes(size_t coordinates, const kernels::Codebook& codebook, size_t capacity,
                             Arena& arena);

  static size_t BytesPerQuery(size_t coordinates, size_t bits);

  // Rounds one part of a query, so that its term of a score is unit × ⟨y, levels⟩ × scale.
  void Round(const KernelTable& kernels, size_t slot, size_t part, const float* y,
             double unit) const;
};

// Centres and rotates float queries, then rounds them into batches.
class QueryRotator {
 public:
  QueryRotator(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena,
               size_t most_staged = kMostStaged);

  // Makes each of these rows the current query in turn, and calls use(its number among them). Their
  // scores will be multiplied by `gain`.
  template <class Use>
  void ForEach(const Vectors& queries, size_t first, size_t count, double gain, const Use& use) {
    for (size_t done = 0; done < count; done += capacity_) {
      const size_t staged = std::min(capacity_, count - done);
      for (size_t i = 0; i < staged; ++i) Stage(queries, first + done + i, gain, i);
      if (projector_) projector_->Apply(inputs_, quantizer_.PaddedDim(), staged, projected_);
      for (size_t i = 0; i < staged; ++i) {
        Rotate(i);
        use(done + i);
      }
    }
  }

  // Makes the row that a code stands for the current query. Only qjl's sketch needs a rotation.
  void SetCode(const uint8_t* code);

  // For scoring whole codes.
  void PrepareScore(const QueryBatch& batch, size_t slot) const;

  // For scoring only the signs of `scaled` codes, or their Prefix, whichever the batch is for. It
  // adds `margin` standard deviations of that estimate's error.
  void PrepareBound(const QueryBatch& batch, size_t slot, double margin) const {
    RoundBound(batch, slot);
    batch.terms[slot] = AddMargin(batch, batch.terms[slot], margin * Length());
  }
  // These are its two steps, for a query whose margin varies. `reach` is the margin × Length().
  void RoundBound(const QueryBatch& batch, size_t slot) const;
  [[nodiscard]] kernels::QueryTerms AddMargin(const QueryBatch& batch, kernels::QueryTerms terms,
                                              double reach) const;

  // For scoring in another form. A key is Terms().bias + Terms().weight × offset + Unit() × scale ×
  // the inner product of Rotated() with the levels.
  [[nodiscard]] std::span<const float> Rotated() const {
    return {rotated_, quantizer_.RotatedDim()};
  }
  // The query after the second rotation, if codes have a sketch.
  [[nodiscard]] const float* Sketched() const { return sketched_; }
  [[nodiscard]] double Length() const;  // of Rotated()
  // The length of what a fit's axes have dropped of the last query that was staged, in its units.
  [[nodiscard]] double DroppedLength() const;
  [[nodiscard]] double Unit() const { return unit_; }
  [[nodiscard]] kernels::QueryTerms Terms() const { return terms_; }

 private:
  // Queries that share one reading of a fitted quantizer's axes.
  static constexpr size_t kMostStaged = 32;

  struct Staged {
    kernels::QueryTerms terms;
    double unit;  // what 1 in the rotated query adds to a key, for each level of scale 1
  };

  void Stage(const Vectors& queries, size_t row, double gain, size_t slot);
  void Rotate(size_t slot);

  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  size_t capacity_;
  Staged* staged_;
  float* inputs_;
  float* projected_;  // the inputs themselves, without axes
  float* sketched_;
  std::optional<Projection::Worker> projector_;

  // Of the current query.
  float* rotated_ = nullptr;
  double unit_ = 0;
  kernels::QueryTerms terms_ = {};
};

}  // namespace ftq::core
