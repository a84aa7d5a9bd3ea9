// Queries in the integer forms that the scoring kernels take.
#pragma once

#include "core/base/scratch.h"
#include "core/codec/quantizer.h"

namespace ftq::core {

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

  static size_t BytesPerQuery(size_t coordinates, size_t bits);

  // Rounds one part of a query, so that its term of a score is unit × ⟨y, levels⟩ × scale.
  void Round(const KernelTable& kernels, size_t slot, size_t part, const float* y,
             double unit) const;
};

// Centres and rotates one float query at a time, then rounds it into batches.
class QueryRotator {
 public:
  QueryRotator(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena);

  // Makes this the current query. Its scores will be multiplied by `gain`.
  void Load(const Vectors& queries, size_t row, double gain = 1);

  // For scoring whole codes.
  void PrepareScore(const QueryBatch& batch, size_t slot) const;

  // For scoring only the signs of `scaled` codes, with `margin` standard deviations of that
  // estimate's error added.
  void PrepareBound(const QueryBatch& batch, size_t slot, double margin) const;

 private:
  [[nodiscard]] float Dot(const float* other) const;

  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  float* rotated_;
  float* sketched_;
  double unit_ = 0;  // what 1 in `rotated_` adds to a key, for each level of scale 1
  kernels::QueryTerms terms_ = {};
};

}  // namespace ftq::core
