// A query that is prepared once, and then scores codes one at a time or scans the caller's blocks.
#pragma once

#include "core/score/queries.h"

namespace ftq::core {

// Once it is set, any number of threads may call its const methods. Only the constructor allocates.
class PreparedQuery {
 public:
  // It starts as a query of zeros. The quantizer must outlive it.
  PreparedQuery(const KernelTable& kernels, const Quantizer& quantizer);

  // If either throws, the query stays as it was.
  void Set(const Vectors& queries, size_t row);
  void SetCode(const uint8_t* code);

  [[nodiscard]] float Score(const uint8_t* code) const { return score_(parts_[0].single, code); }
  // code_at(i) gives each code's address, and is called ahead of its turn so as to prefetch it.
  template <class CodeAt>
  void ScoreMany(const CodeAt& code_at, size_t count, void* out) const {
    for (size_t i = 1; i < std::min(count, kCodesAhead); ++i) PrefetchCode(code_at(i));
    for (size_t i = 0; i < count; ++i) {
      if (i + kCodesAhead < count) PrefetchCode(code_at(i + kCodesAhead));
      StoreAt(out, i, Score(code_at(i)));
    }
  }
  // Returns one standard deviation of Score(code) about the true score.
  [[nodiscard]] float Error(const uint8_t* code) const;

  // The rest is for scans, which take the query as a batch of one.
  [[nodiscard]] const KernelTable& Kernels() const { return kernels_; }
  [[nodiscard]] const Quantizer& GetQuantizer() const { return quantizer_; }
  [[nodiscard]] const QueryBatch& Whole() const { return whole_; }
  [[nodiscard]] const QueryBatch& Signs() const { return signs_; }
  [[nodiscard]] kernels::QueryTerms BoundTerms(double margin) const {
    return rotator_.AddMargin(signs_, signs_.terms[0], margin * length_);
  }

 private:
  static constexpr size_t kCodesAhead = 4;

  // The parts stand first and side by side, so that the first one's address leads to the second.
  struct PartQuery {
    kernels::SingleQuery single;
    kernels::CodeScorer score;
    size_t first_byte;
    uint8_t* fields;
  };
  static float ScoreTwoParts(const kernels::SingleQuery& first, const uint8_t* code);

  void PrefetchCode(const uint8_t* code) const {
    for (size_t at = 0; at < prefetched_; at += kernels::kCacheLine) __builtin_prefetch(code + at);
    __builtin_prefetch(code + parts_[0].single.codes.offset_at);
  }
  kernels::FieldQuery Round(const kernels::Codebook& codebook, const float* y, double unit,
                            uint8_t* fields) const;
  void Finish();

  PartQuery parts_[kernels::kMaxParts] = {};
  kernels::CodeScorer score_ = nullptr;
  size_t prefetched_;  // bytes from a code's start; the CPU follows a longer code by itself
  const KernelTable& kernels_;
  const Quantizer& quantizer_;
  Arena arena_{nullptr, 0};
  QueryRotator rotator_;
  QueryBatch whole_;
  QueryBatch signs_;
  // For Error, in the units of the rotated query.
  double length_ = 0;
  double dropped_length_ = 0;
  double own_variance_ = 0;  // of each coordinate, if the query is itself a code
};

}  // namespace ftq::core
